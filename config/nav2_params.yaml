# What a survey changes in Nav2's parameters. These names hold in any namespace. To merge them into a file of yours:
#   python3 -m ipp_planner.nodes.bringup.nav2_params my_params.yaml > survey_params.yaml
bt_navigator:
  ros__parameters:
    # In ms. At the default of 20, a busy processor makes Nav2 abort goals while its controller drives on.
    default_server_timeout: 500
    # The driver sends a goal for each corner, and Nav2 lists every result that it keeps in each status message.
    action_server_result_timeout: 60.0

global_costmap:
  global_costmap:
    ros__parameters:
      # The planner learns obstacles from whole costmaps, and does not read partial updates.
      always_send_full_costmap: true
      filters: [ipp_keepout_filter]
      ipp_keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        filter_info_topic: ipp_filter_info  # from nav2_driver, so no costmap_filter_info_server is needed

local_costmap:
  local_costmap:
    ros__parameters:
      filters: [ipp_keepout_filter]
      ipp_keepout_filter:
        plugin: nav2_costmap_2d::KeepoutFilter
        filter_info_topic: ipp_filter_info
