// The dashboard's API. The token stays in the address's fragment, so that a reload or a bookmark keeps it.

export function token() {
  const from = (text) => new URLSearchParams(text.slice(1)).get("token");
  return from(location.hash) ?? from(location.search) ?? "";
}

export function ask(path, { seconds = 5, ...options } = {}) {
  const headers = { Authorization: `Bearer ${token().replace(/[^!-~]/g, "")}` };
  return fetch(`api/${path}`, { headers, signal: AbortSignal.timeout(1000 * seconds), ...options });
}

/** Gives {success, message}, also when there is no answer. */
export async function post(path, body, seconds = 8) {
  try {
    return await (await ask(path, { method: "POST", body: body && JSON.stringify(body), seconds })).json();
  } catch {
    return { success: false, message: "There is no answer from the dashboard." };
  }
}

export const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));
