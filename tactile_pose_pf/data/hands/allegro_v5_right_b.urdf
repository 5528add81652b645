<?xml version="1.0"?>
<!-- Allegro Hand V5, right, type B. Joints follow Wonik Robotics' description (BSD-2-Clause);
     the boxes are ours, and leave room for PaXini modules in place of the stock tips. -->
<robot name="allegro_v5_right_b">
  <link name="palm_link">
    <visual><origin xyz="-0.00675 -0.00015 -0.052"/><geometry><box size="0.0535 0.1277 0.1"/></geometry></visual>
    <collision><origin xyz="-0.00675 -0.00015 -0.052"/><geometry><box size="0.0535 0.1277 0.1"/></geometry></collision>
  </link>
  <link name="link_0_0">
    <visual><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></visual>
    <collision><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></collision>
  </link>
  <link name="link_1_0">
    <visual><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></visual>
    <collision><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></collision>
  </link>
  <link name="link_2_0">
    <visual><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></visual>
    <collision><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></collision>
  </link>
  <link name="link_3_0">
    <visual><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></visual>
    <collision><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></collision>
  </link>
  <link name="link_4_0">
    <visual><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></visual>
    <collision><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></collision>
  </link>
  <link name="link_5_0">
    <visual><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></visual>
    <collision><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></collision>
  </link>
  <link name="link_6_0">
    <visual><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></visual>
    <collision><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></collision>
  </link>
  <link name="link_7_0">
    <visual><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></visual>
    <collision><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></collision>
  </link>
  <link name="link_8_0">
    <visual><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></visual>
    <collision><origin xyz="-0.00015 0 0.0135"/><geometry><box size="0.0203 0.0366 0.021"/></geometry></collision>
  </link>
  <link name="link_9_0">
    <visual><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></visual>
    <collision><origin xyz="0 -0.0009 0.0215"/><geometry><box size="0.02 0.0346 0.053"/></geometry></collision>
  </link>
  <link name="link_10_0">
    <visual><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></visual>
    <collision><origin xyz="0.0002 -0.0009 0.019"/><geometry><box size="0.02 0.0346 0.048"/></geometry></collision>
  </link>
  <link name="link_11_0">
    <visual><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></visual>
    <collision><origin xyz="-0.0014 -0.0009 0.01"/><geometry><box size="0.0248 0.0346 0.03"/></geometry></collision>
  </link>
  <link name="link_12_0">
    <visual><origin xyz="0 -0.00005 0.0039"/><geometry><box size="0.03 0.0201 0.0262"/></geometry></visual>
    <collision><origin xyz="0 -0.00005 0.0039"/><geometry><box size="0.03 0.0201 0.0262"/></geometry></collision>
  </link>
  <link name="link_13_0">
    <visual><origin xyz="0.0001 -0.001 -0.02355"/><geometry><box size="0.022 0.0338 0.0571"/></geometry></visual>
    <collision><origin xyz="0.0001 -0.001 -0.02355"/><geometry><box size="0.022 0.0338 0.0571"/></geometry></collision>
  </link>
  <link name="link_14_0">
    <visual><origin xyz="0.00015 -0.0003 0.019"/><geometry><box size="0.0201 0.0346 0.048"/></geometry></visual>
    <collision><origin xyz="0.00015 -0.0003 0.019"/><geometry><box size="0.0201 0.0346 0.048"/></geometry></collision>
  </link>
  <link name="link_15_0">
    <visual><origin xyz="-0.00155 -0.00045 0.015"/><geometry><box size="0.0251 0.0305 0.04"/></geometry></visual>
    <collision><origin xyz="-0.00155 -0.00045 0.015"/><geometry><box size="0.0251 0.0305 0.04"/></geometry></collision>
  </link>
  <link name="link_3_0_tip"/>
  <link name="link_7_0_tip"/>
  <link name="link_11_0_tip"/>
  <link name="link_15_0_tip"/>
  <joint name="joint_0_0" type="revolute">
    <parent link="palm_link"/><child link="link_0_0"/><origin xyz="0.0005 0.0425 -0.005" rpy="-0.08726646255 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.3" upper="0.3" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_1_0" type="revolute">
    <parent link="link_0_0"/><child link="link_1_0"/><origin xyz="0 0 0.017"/>
    <axis xyz="0 1 0"/><limit lower="-0.01" upper="1.6" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_2_0" type="revolute">
    <parent link="link_1_0"/><child link="link_2_0"/><origin xyz="0 0 0.0431"/>
    <axis xyz="0 1 0"/><limit lower="-0.07" upper="1.86" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_3_0" type="revolute">
    <parent link="link_2_0"/><child link="link_3_0"/><origin xyz="0 0 0.038"/>
    <axis xyz="0 1 0"/><limit lower="-0.02" upper="2.01" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_3_0_tip" type="fixed">
    <parent link="link_3_0"/><child link="link_3_0_tip"/><origin xyz="0 0 0.04"/>
  </joint>
  <joint name="joint_4_0" type="revolute">
    <parent link="palm_link"/><child link="link_4_0"/><origin xyz="0 0 -0.002"/>
    <axis xyz="0 0 1"/><limit lower="-0.26" upper="0.26" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_5_0" type="revolute">
    <parent link="link_4_0"/><child link="link_5_0"/><origin xyz="0 0 0.017"/>
    <axis xyz="0 1 0"/><limit lower="-0.21" upper="1.79" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_6_0" type="revolute">
    <parent link="link_5_0"/><child link="link_6_0"/><origin xyz="0 0 0.0431"/>
    <axis xyz="0 1 0"/><limit lower="-0.12" upper="1.86" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_7_0" type="revolute">
    <parent link="link_6_0"/><child link="link_7_0"/><origin xyz="0 0 0.038"/>
    <axis xyz="0 1 0"/><limit lower="-0.21" upper="1.85" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_7_0_tip" type="fixed">
    <parent link="link_7_0"/><child link="link_7_0_tip"/><origin xyz="0 0 0.04"/>
  </joint>
  <joint name="joint_8_0" type="revolute">
    <parent link="palm_link"/><child link="link_8_0"/><origin xyz="0.0005 -0.0425 -0.005" rpy="0.08726646255 0 0"/>
    <axis xyz="0 0 1"/><limit lower="-0.26" upper="0.29" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_9_0" type="revolute">
    <parent link="link_8_0"/><child link="link_9_0"/><origin xyz="0 0 0.017"/>
    <axis xyz="0 1 0"/><limit lower="-0.21" upper="1.79" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_10_0" type="revolute">
    <parent link="link_9_0"/><child link="link_10_0"/><origin xyz="0 0 0.0431"/>
    <axis xyz="0 1 0"/><limit lower="-0.12" upper="1.86" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_11_0" type="revolute">
    <parent link="link_10_0"/><child link="link_11_0"/><origin xyz="0 0 0.038"/>
    <axis xyz="0 1 0"/><limit lower="-0.21" upper="1.85" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_11_0_tip" type="fixed">
    <parent link="link_11_0"/><child link="link_11_0_tip"/><origin xyz="0 0 0.04"/>
  </joint>
  <joint name="joint_12_0" type="revolute">
    <parent link="palm_link"/><child link="link_12_0"/><origin xyz="0.002 0.027 -0.06342" rpy="0 -1.6580627885 -1.5707963259"/>
    <axis xyz="-1 0 0"/><limit lower="0" upper="1.78" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_13_0" type="revolute">
    <parent link="link_12_0"/><child link="link_13_0"/><origin xyz="-0.001 0 0.06874"/>
    <axis xyz="0 0 1"/><limit lower="-0.26" upper="1.65" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_14_0" type="revolute">
    <parent link="link_13_0"/><child link="link_14_0"/><origin xyz="0 0 0"/>
    <axis xyz="0 1 0"/><limit lower="-0.05" upper="1.85" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_15_0" type="revolute">
    <parent link="link_14_0"/><child link="link_15_0"/><origin xyz="0 0 0.038"/>
    <axis xyz="0 1 0"/><limit lower="-0.09" upper="1.8" effort="0.7" velocity="7"/>
  </joint>
  <joint name="joint_15_0_tip" type="fixed">
    <parent link="link_15_0"/><child link="link_15_0_tip"/><origin xyz="0 0 0.05"/>
  </joint>
</robot>
