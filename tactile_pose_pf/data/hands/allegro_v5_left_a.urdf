<?xml version="1.0"?>
<!-- Allegro Hand V5, left, type A. Joints follow Wonik Robotics' description (BSD-2-Clause);
     the boxes are ours, and leave room for PaXini modules in place of the stock tips. -->
<robot name="allegro_v5_left_a">
  <link name="palm_link">
    <visual><origin xyz="-0.00675 0.00015 -0.052"/><geometry><box size="0.0535 0.1277 0.1"/></geometry></visual>
    <collision><origin xyz="-0.00675 0.00015 -0.052"/><geometry><box size="0.0535 0.1277 0.1"/></geometry></collision>
  </link>
  <link name="link_0_0">
    <visual><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></visual>
    <collision><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></collision>
  </link>
  <link name="link_1_0">
    <visual><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></collision>
  </link>
  <link name="link_2_0">
    <visual><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></collision>
  </link>
  <link name="link_3_0">
    <visual><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></visual>
    <collision><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></collision>
  </link>
  <link name="link_4_0">
    <visual><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></visual>
    <collision><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></collision>
  </link>
  <link name="link_5_0">
    <visual><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></collision>
  </link>
  <link name="link_6_0">
    <visual><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></collision>
  </link>
  <link name="link_7_0">
    <visual><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></visual>
    <collision><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></collision>
  </link>
  <link name="link_8_0">
    <visual><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></visual>
    <collision><origin xyz="-0.0003 0.0002 0.0155"/><geometry><box size="0.0206 0.032 0.025"/></geometry></collision>
  </link>
  <link name="link_9_0">
    <visual><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0255"/><geometry><box size="0.02 0.0319 0.061"/></geometry></collision>
  </link>
  <link name="link_10_0">
    <visual><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></visual>
    <collision><origin xyz="-0.0001 0.00025 0.0192"/><geometry><box size="0.02 0.0319 0.0484"/></geometry></collision>
  </link>
  <link name="link_11_0">
    <visual><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></visual>
    <collision><origin xyz="-0.00105 0.0002 0.01"/><geometry><box size="0.0241 0.032 0.03"/></geometry></collision>
  </link>
  <link name="link_12_0">
    <visual><origin xyz="0 0.00005 0.0039"/><geometry><box size="0.03 0.0201 0.0262"/></geometry></visual>
    <collision><origin xyz="0 0.00005 0.0039"/><geometry><box size="0.03 0.0201 0.0262"/></geometry></collision>
  </link>
  <link name="link_13_0">
    <visual><origin xyz="-0.0001 -0.001 -0.02355"/><geometry><box size="0.022 0.0338 0.0571"/></geometry></visual>
    <collision><origin xyz="-0.0001 -0.001 -0.02355"/><geometry><box size="0.022 0.0338 0.0571"/></geometry></collision>
  </link>
  <link name="link_14_0">
    <visual><origin xyz="-0.00015 -0.0003 0.019"/><geometry><box size="0.0201 0.0346 0.048"/></geometry></visual>
    <collision><origin xyz="-0.00015 -0.0003 0.019"/><geometry><box size="0.0201 0.0346 0.048"/></geometry></collision>
  </link>
  <link name="link_15_0">
    <visual><origin xyz="0.00155 -0.00045 0.015"/><geometry><box size="0.0251 0.0305 0.04"/></geometry></visual>
    <collision><origin xyz="0.00155 -0.00045 0.015"/><geometry><box size="0.0251 0.0305 0.04"/></geometry></collision>
  </link>
  <link name="link_3_0_tip"/>
  <link name="link_7_0_tip"/>
  <link name="link_11_0_tip"/>
  <link name="link_15_0_tip"/>
  <joint name="joint_0_0" type="revolute">
    <parent link="palm_link"/><child link="link_0_0"/><origin xyz="0.0025 -0.0405 -0.00945" rpy="0.08726646255 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.47" upper="0.47" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_1_0" type="revolute">
    <parent link="link_0_0"/><child link="link_1_0"/><origin xyz="0 0 0.021"/>
    <axis xyz="0 1 0"/><limit lower="-0.196" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_2_0" type="revolute">
    <parent link="link_1_0"/><child link="link_2_0"/><origin xyz="0 0 0.051"/>
    <axis xyz="0 1 0"/><limit lower="-0.174" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_3_0" type="revolute">
    <parent link="link_2_0"/><child link="link_3_0"/><origin xyz="0 0 0.0384"/>
    <axis xyz="0 1 0"/><limit lower="-0.227" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_3_0_tip" type="fixed">
    <parent link="link_3_0"/><child link="link_3_0_tip"/><origin xyz="0 0 0.0267"/>
  </joint>
  <joint name="joint_4_0" type="revolute">
    <parent link="palm_link"/><child link="link_4_0"/><origin xyz="0 0 -0.0079"/>
    <axis xyz="0 0 1"/><limit lower="-0.47" upper="0.47" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_5_0" type="revolute">
    <parent link="link_4_0"/><child link="link_5_0"/><origin xyz="0 0 0.021"/>
    <axis xyz="0 1 0"/><limit lower="-0.196" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_6_0" type="revolute">
    <parent link="link_5_0"/><child link="link_6_0"/><origin xyz="0 0 0.051"/>
    <axis xyz="0 1 0"/><limit lower="-0.174" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_7_0" type="revolute">
    <parent link="link_6_0"/><child link="link_7_0"/><origin xyz="0 0 0.0384"/>
    <axis xyz="0 1 0"/><limit lower="-0.227" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_7_0_tip" type="fixed">
    <parent link="link_7_0"/><child link="link_7_0_tip"/><origin xyz="0 0 0.0267"/>
  </joint>
  <joint name="joint_8_0" type="revolute">
    <parent link="palm_link"/><child link="link_8_0"/><origin xyz="0 0.0405 -0.00945" rpy="-0.08726646255 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.47" upper="0.47" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_9_0" type="revolute">
    <parent link="link_8_0"/><child link="link_9_0"/><origin xyz="0 0 0.021"/>
    <axis xyz="0 1 0"/><limit lower="-0.196" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_10_0" type="revolute">
    <parent link="link_9_0"/><child link="link_10_0"/><origin xyz="0 0 0.051"/>
    <axis xyz="0 1 0"/><limit lower="-0.174" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_11_0" type="revolute">
    <parent link="link_10_0"/><child link="link_11_0"/><origin xyz="0 0 0.0384"/>
    <axis xyz="0 1 0"/><limit lower="-0.227" upper="1.9" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_11_0_tip" type="fixed">
    <parent link="link_11_0"/><child link="link_11_0_tip"/><origin xyz="0 0 0.0267"/>
  </joint>
  <joint name="joint_12_0" type="revolute">
    <parent link="palm_link"/><child link="link_12_0"/><origin xyz="0.002 -0.027 -0.06342" rpy="3.14 -1.483529863 -1.5707963259"/>
    <axis xyz="-1 0 0"/><limit lower="-1.78" upper="0.5" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_13_0" type="revolute">
    <parent link="link_12_0"/><child link="link_13_0"/><origin xyz="-0.001 0 0.06874"/>
    <axis xyz="0 0 1"/><limit lower="1" upper="3.22" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_14_0" type="revolute">
    <parent link="link_13_0"/><child link="link_14_0"/><origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-1.85" upper="0.2" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_15_0" type="revolute">
    <parent link="link_14_0"/><child link="link_15_0"/><origin xyz="0 0 0.038"/>
    <axis xyz="0 1 0"/><limit lower="-1.8" upper="0.2" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_15_0_tip" type="fixed">
    <parent link="link_15_0"/><child link="link_15_0_tip"/><origin xyz="0 0 0.05"/>
  </joint>
</robot>
