cmake_minimum_required(VERSION 3.16)
project(tactile_pose_pf)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES geometry_msgs std_msgs)

# CMake refuses to export a folder inside the checkout, and NumPy's headers are in .venv.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${bindings})
  get_target_property(headers ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
  set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${headers}>")
endif()

# The generator has already installed a Python package of this name, so ours goes over it.
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}" PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY msg DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/data")
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME})

foreach(node tactile_driver pose_filter tag_ground_truth evaluator emulated_hardware)
  configure_file(resource/node.in nodes/${node} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/nodes/${node}" DESTINATION lib/${PROJECT_NAME})
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
