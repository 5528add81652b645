<?xml version="1.0"?>
<!-- A parallel gripper. Each finger's inner face is `opening` from the middle. -->
<robot name="gripper">
  <link name="base">
    <collision><origin xyz="0 0 -0.015"/><geometry><box size="0.12 0.04 0.03"/></geometry></collision>
  </link>
  <link name="left_finger">
    <collision><origin xyz="-0.007 0 0.05"/><geometry><box size="0.01 0.02 0.1"/></geometry></collision>
  </link>
  <link name="right_finger">
    <collision><origin xyz="0.007 0 0.05"/><geometry><box size="0.01 0.02 0.1"/></geometry></collision>
  </link>
  <joint name="opening" type="prismatic">
    <parent link="base"/><child link="right_finger"/><axis xyz="1 0 0"/>
    <limit lower="0" upper="0.05" effort="50" velocity="0.1"/>
  </joint>
  <joint name="opening_mirrored" type="prismatic">
    <parent link="base"/><child link="left_finger"/><axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.05" effort="50" velocity="0.1"/>
    <mimic joint="opening"/>
  </joint>
</robot>
