<!-- Two hands, beside Wonik's drivers started with NUM:=0 (right) and NUM:=1 (left). -->
<launch>
  <!-- Where each palm really is. A hand on an arm has the flange as its parent instead. -->
  <node pkg="tf2_ros" exec="static_transform_publisher" name="right_mount"
        args="--y -0.2 --frame-id world --child-frame-id right/palm_link"/>
  <node pkg="tf2_ros" exec="static_transform_publisher" name="left_mount"
        args="--y 0.2 --frame-id world --child-frame-id left/palm_link"/>

  <arg name="right_hand" default="allegro_v5_right_b_uncalibrated"/>
  <arg name="left_hand" default="allegro_v5_left_b_uncalibrated"/>
  <arg name="object" default="cuboid"/>
  <arg name="on_failure" default="respawn"/>

  <group>
    <include file="$(find-pkg-share tactile_pose_pf)/launch/robot.launch.py">
      <arg name="hand" value="$(var right_hand)"/>
      <arg name="namespace" value="right"/>
      <arg name="frame_prefix" value="right/"/>
      <arg name="joint_states" value="/allegroHand_0/joint_states"/>
    </include>
  </group>
  <group>
    <include file="$(find-pkg-share tactile_pose_pf)/launch/robot.launch.py">
      <arg name="hand" value="$(var left_hand)"/>
      <arg name="namespace" value="left"/>
      <arg name="frame_prefix" value="left/"/>
      <arg name="joint_states" value="/allegroHand_1/joint_states"/>
    </include>
  </group>
</launch>
