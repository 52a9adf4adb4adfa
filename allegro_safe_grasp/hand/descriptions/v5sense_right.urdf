<?xml version="1.0"?>
<!-- Allegro Hand V5 Sense, right. Metres, radians, kilograms. palm_link has +z along the straight
     fingers and +x out of the palm. A tip link has +z at its pole and +x at its pad.
     Each inertia is that of the link's shape, filled evenly. Joints are in CAN order. -->
<robot name="allegro_hand_v5sense_right">
  <material name="link"><color rgba="0.25 0.25 0.27 1"/></material>
  <material name="tip"><color rgba="0.9 0.9 0.9 1"/></material>
  <link name="palm_link">
    <inertial><origin xyz="-0.0112 0 -0.052"/><mass value="0.4154"/><inertia ixx="8.8705e-04" iyy="4.8182e-04" izz="6.7654e-04" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.0112 0 -0.052"/><geometry><box size="0.0626 0.125 0.1"/></geometry><material name="link"/></visual>
    <collision><origin xyz="-0.0112 0 -0.052"/><geometry><box size="0.0626 0.125 0.1"/></geometry></collision>
  </link>

  <!-- index -->
  <joint name="joint_0.0" type="revolute">
    <parent link="palm_link"/><child link="link_0.0"/>
    <origin xyz="0 0.0425 -0.01874" rpy="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.7" upper="0.262" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_0.0">
    <inertial><origin xyz="0 0 0.01773"/><mass value="0.0176"/><inertia ixx="3.6000e-06" iyy="2.4309e-06" izz="2.3425e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry></collision>
  </link>
  <joint name="joint_1.0" type="revolute">
    <parent link="link_0.0"/><child link="link_1.0"/>
    <origin xyz="0 0 0.03546" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.8" effort="0.336" velocity="9.5"/>
  </joint>
  <link name="link_1.0">
    <inertial><origin xyz="0 0 0.02155"/><mass value="0.079"/><inertia ixx="2.0111e-05" iyy="1.4863e-05" izz="1.0515e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry></collision>
  </link>
  <joint name="joint_2.0" type="revolute">
    <parent link="link_1.0"/><child link="link_2.0"/>
    <origin xyz="0 0 0.0431" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_2.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.027"/><inertia ixx="5.9426e-06" iyy="4.1490e-06" izz="3.5936e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry></collision>
  </link>
  <joint name="joint_3.0" type="revolute">
    <parent link="link_2.0"/><child link="link_3.0"/>
    <origin xyz="0 0 0.038" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_3.0">
    <inertial><origin xyz="0 0 0.012"/><mass value="0.03"/><inertia ixx="4.4329e-06" iyy="3.5425e-06" izz="5.0954e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry></collision>
  </link>
  <joint name="joint_3.0_tip" type="fixed">
    <parent link="link_3.0"/><child link="link_3.0_tip"/><origin xyz="0 0 0.04" rpy="0 0 0"/>
  </joint>
  <link name="link_3.0_tip">
    <inertial><origin xyz="0 0 0.0048"/><mass value="0.0017"/><inertia ixx="1.0456e-07" iyy="1.0456e-07" izz="1.0456e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry></collision>
  </link>

  <!-- middle -->
  <joint name="joint_4.0" type="revolute">
    <parent link="palm_link"/><child link="link_4.0"/>
    <origin xyz="0 -0.0009 -0.0165" rpy="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.262" upper="0.262" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_4.0">
    <inertial><origin xyz="0 0 0.01773"/><mass value="0.0176"/><inertia ixx="3.6000e-06" iyy="2.4309e-06" izz="2.3425e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry></collision>
  </link>
  <joint name="joint_5.0" type="revolute">
    <parent link="link_4.0"/><child link="link_5.0"/>
    <origin xyz="0 0 0.03546" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.8" effort="0.336" velocity="9.5"/>
  </joint>
  <link name="link_5.0">
    <inertial><origin xyz="0 0 0.02155"/><mass value="0.079"/><inertia ixx="2.0111e-05" iyy="1.4863e-05" izz="1.0515e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry></collision>
  </link>
  <joint name="joint_6.0" type="revolute">
    <parent link="link_5.0"/><child link="link_6.0"/>
    <origin xyz="0 0 0.0431" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_6.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.027"/><inertia ixx="5.9426e-06" iyy="4.1490e-06" izz="3.5936e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry></collision>
  </link>
  <joint name="joint_7.0" type="revolute">
    <parent link="link_6.0"/><child link="link_7.0"/>
    <origin xyz="0 0 0.038" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_7.0">
    <inertial><origin xyz="0 0 0.012"/><mass value="0.03"/><inertia ixx="4.4329e-06" iyy="3.5425e-06" izz="5.0954e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry></collision>
  </link>
  <joint name="joint_7.0_tip" type="fixed">
    <parent link="link_7.0"/><child link="link_7.0_tip"/><origin xyz="0 0 0.04" rpy="0 0 0"/>
  </joint>
  <link name="link_7.0_tip">
    <inertial><origin xyz="0 0 0.0048"/><mass value="0.0017"/><inertia ixx="1.0456e-07" iyy="1.0456e-07" izz="1.0456e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry></collision>
  </link>

  <!-- ring -->
  <joint name="joint_8.0" type="revolute">
    <parent link="palm_link"/><child link="link_8.0"/>
    <origin xyz="0 -0.0425 -0.01874" rpy="0 0 0"/><axis xyz="1 0 0"/>
    <limit lower="-0.262" upper="0.7" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_8.0">
    <inertial><origin xyz="0 0 0.01773"/><mass value="0.0176"/><inertia ixx="3.6000e-06" iyy="2.4309e-06" izz="2.3425e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01773"/><geometry><box size="0.02 0.0346 0.03546"/></geometry></collision>
  </link>
  <joint name="joint_9.0" type="revolute">
    <parent link="link_8.0"/><child link="link_9.0"/>
    <origin xyz="0 0 0.03546" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.8" effort="0.336" velocity="9.5"/>
  </joint>
  <link name="link_9.0">
    <inertial><origin xyz="0 0 0.02155"/><mass value="0.079"/><inertia ixx="2.0111e-05" iyy="1.4863e-05" izz="1.0515e-05" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.02155"/><geometry><box size="0.02 0.0346 0.0431"/></geometry></collision>
  </link>
  <joint name="joint_10.0" type="revolute">
    <parent link="link_9.0"/><child link="link_10.0"/>
    <origin xyz="0 0 0.0431" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_10.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.027"/><inertia ixx="5.9426e-06" iyy="4.1490e-06" izz="3.5936e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry></collision>
  </link>
  <joint name="joint_11.0" type="revolute">
    <parent link="link_10.0"/><child link="link_11.0"/>
    <origin xyz="0 0 0.038" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.1" upper="1.86" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_11.0">
    <inertial><origin xyz="0 0 0.012"/><mass value="0.03"/><inertia ixx="4.4329e-06" iyy="3.5425e-06" izz="5.0954e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.012"/><geometry><box size="0.029 0.0346 0.024"/></geometry></collision>
  </link>
  <joint name="joint_11.0_tip" type="fixed">
    <parent link="link_11.0"/><child link="link_11.0_tip"/><origin xyz="0 0 0.04" rpy="0 0 0"/>
  </joint>
  <link name="link_11.0_tip">
    <inertial><origin xyz="0 0 0.0048"/><mass value="0.0017"/><inertia ixx="1.0456e-07" iyy="1.0456e-07" izz="1.0456e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.0048"/><geometry><sphere radius="0.0124"/></geometry></collision>
  </link>

  <!-- thumb -->
  <joint name="joint_12.0" type="revolute">
    <parent link="palm_link"/><child link="link_12.0"/>
    <origin xyz="0.001 0.01776 -0.06928" rpy="0 -1.6580628 -1.5707963"/><axis xyz="-1 0 0"/>
    <limit lower="0" upper="1.78" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_12.0">
    <inertial><origin xyz="0 0 0.0148"/><mass value="0.036"/><inertia ixx="8.7000e-06" iyy="1.5457e-05" izz="9.1567e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0148"/><geometry><box size="0.0515 0.02 0.05"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0148"/><geometry><box size="0.0515 0.02 0.05"/></geometry></collision>
  </link>
  <joint name="joint_13.0" type="revolute">
    <parent link="link_12.0"/><child link="link_13.0"/>
    <origin xyz="0 0 0.0565" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.26" upper="1.78" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_13.0">
    <inertial><origin xyz="0 0 -0.026"/><mass value="0.021"/><inertia ixx="6.8270e-06" iyy="5.5790e-06" izz="2.9420e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.026"/><geometry><box size="0.022 0.0346 0.052"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 -0.026"/><geometry><box size="0.022 0.0346 0.052"/></geometry></collision>
  </link>
  <joint name="joint_14.0" type="revolute">
    <parent link="link_13.0"/><child link="link_14.0"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.05" upper="1.85" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_14.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.0386"/><inertia ixx="8.4957e-06" iyy="5.9315e-06" izz="5.1375e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry></collision>
  </link>
  <joint name="joint_15.0" type="revolute">
    <parent link="link_14.0"/><child link="link_15.0"/>
    <origin xyz="0 0 0.038" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.09" upper="1.8" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_15.0">
    <inertial><origin xyz="0 0 0.0173"/><mass value="0.0575"/><inertia ixx="1.0766e-05" iyy="9.7662e-06" izz="9.0599e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0173"/><geometry><box size="0.029 0.0324 0.0346"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0173"/><geometry><box size="0.029 0.0324 0.0346"/></geometry></collision>
  </link>
  <joint name="joint_15.0_tip" type="fixed">
    <parent link="link_15.0"/><child link="link_15.0_tip"/><origin xyz="0 0 0.05" rpy="0 0 0"/>
  </joint>
  <link name="link_15.0_tip">
    <inertial><origin xyz="0 0 0.0052"/><mass value="0.0014"/><inertia ixx="8.6106e-08" iyy="8.6106e-08" izz="8.6106e-08" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0052"/><geometry><sphere radius="0.0124"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.0052"/><geometry><sphere radius="0.0124"/></geometry></collision>
  </link>
</robot>
