cmake_minimum_required(VERSION 3.16)
project(tactile_pose_pf)

option(INSTALL_LIBRARIES "Have pip install the Python libraries, if this Python lacks any" ON)
option(COMPILE_KERNELS "Compile the filter into this user's cache, so that no launch waits" ON)

find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES geometry_msgs std_msgs)

include(resource/unexport_headers.cmake)
unexport_headers(${PROJECT_NAME}__rosidl_generator_py)

# The generator has already installed a Python package of this name, so ours goes over it.
install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}" PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY msg DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/data")
install(DIRECTORY config launch rviz DESTINATION share/${PROJECT_NAME})
install(FILES setup.cfg resource/install_libraries.py resource/download_libraries.py
  DESTINATION share/${PROJECT_NAME})

# The programs look here first for the libraries that apt lacks, or has too old.
set(libraries "${CMAKE_INSTALL_PREFIX}/opt/${PROJECT_NAME}")
set(installer "${CMAKE_INSTALL_PREFIX}/lib/${PROJECT_NAME}/install_libraries")

foreach(node tactile_driver pose_filter tag_ground_truth evaluator emulated_hardware)
  configure_file(resource/node.in programs/${node} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/${node}" DESTINATION lib/${PROJECT_NAME})
endforeach()
configure_file(resource/install_libraries.in programs/install_libraries @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/install_libraries" DESTINATION lib/${PROJECT_NAME})
configure_file(resource/tactile-pose.in programs/tactile-pose @ONLY)
install(PROGRAMS "${PROJECT_BINARY_DIR}/programs/tactile-pose" DESTINATION bin)

# With no network this warns, and the rest of the workspace still builds.
if(INSTALL_LIBRARIES)
  install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\"
    \"${PROJECT_SOURCE_DIR}/resource/install_libraries.py\" --if-needed
    --setup \"${PROJECT_SOURCE_DIR}/setup.cfg\" --into \"${libraries}\")")
endif()

# After the libraries. A failure costs only a slow first start, so it fails no build.
if(COMPILE_KERNELS AND NOT CMAKE_CROSSCOMPILING)
  install(CODE "if(\"\$ENV{DESTDIR}\" STREQUAL \"\")
    execute_process(COMMAND \"${CMAKE_COMMAND}\" -E env
      \"PYTHONPATH=${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}:\$ENV{PYTHONPATH}\"
      \"${CMAKE_INSTALL_PREFIX}/bin/tactile-pose\" compile)
    endif()")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
