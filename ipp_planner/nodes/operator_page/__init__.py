"""The operator's page: what the dashboard node hears, draws and serves."""
