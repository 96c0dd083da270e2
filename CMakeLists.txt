cmake_minimum_required(VERSION 3.21)

# Before anything is looked for, so that the cause is the first thing that a user reads.
if("$ENV{ROS_DISTRO}" MATCHES "^(foxy|galactic|humble|iron)$")
  message(FATAL_ERROR "ipp_planner does not support ROS 2 $ENV{ROS_DISTRO}. It needs Jazzy or later, and Python 3.11 or "
    "later. Run it in a Jazzy container, or without ROS: pip install . gives everything but the nodes.")
endif()

project(ipp_planner)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES geometry_msgs std_msgs)
include(scripts/setup/wheel_includes.cmake)

# The messages are already a Python package of this name, so the sources go in beside them.
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

function(install_module_as_program module name destination)
  configure_file(scripts/setup/executable.in programs/${name} @ONLY FILE_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/${name}" DESTINATION ${destination})
endfunction()

install_module_as_program(ipp_planner.cli ipp-planner bin)
file(GLOB node_modules CONFIGURE_DEPENDS ${PROJECT_NAME}/nodes/*.py)
foreach(file IN LISTS node_modules)
  file(STRINGS "${file}" runs_as_program REGEX "^if __name__")
  if(runs_as_program)
    get_filename_component(node "${file}" NAME_WE)
    install_module_as_program(ipp_planner.nodes.${node} ${node} lib/${PROJECT_NAME})
  endif()
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800)
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
