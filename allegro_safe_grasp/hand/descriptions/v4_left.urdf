<?xml version="1.0"?>
<!-- Allegro Hand v3 and v4, left. Metres, radians, kilograms. palm_link has +z along the straight
     fingers and +x out of the palm. A tip link has +z at its pole and +x at its pad.
     Each inertia is that of the link's shape, filled evenly. Joints are in CAN order. -->
<robot name="allegro_hand_v4_left">
  <material name="link"><color rgba="0.25 0.25 0.27 1"/></material>
  <material name="tip"><color rgba="0.9 0.9 0.9 1"/></material>
  <link name="palm_link">
    <inertial><origin xyz="-0.0093 0 -0.0475"/><mass value="0.4154"/><inertia ixx="7.5444e-04" iyy="3.7004e-04" izz="4.9964e-04" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.0093 0 -0.0475"/><geometry><box size="0.0408 0.113 0.095"/></geometry><material name="link"/></visual>
    <collision><origin xyz="-0.0093 0 -0.0475"/><geometry><box size="0.0408 0.113 0.095"/></geometry></collision>
  </link>

  <!-- index -->
  <joint name="joint_0.0" type="revolute">
    <parent link="palm_link"/><child link="link_0.0"/>
    <origin xyz="0 -0.0435 -0.001542" rpy="0.0872665 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.47" upper="0.47" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_0.0">
    <inertial><origin xyz="0 0 0.0082"/><mass value="0.0119"/><inertia ixx="1.0167e-06" iyy="6.4768e-07" izz="1.1309e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry></collision>
  </link>
  <joint name="joint_1.0" type="revolute">
    <parent link="link_0.0"/><child link="link_1.0"/>
    <origin xyz="0 0 0.0164" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.196" upper="1.61" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_1.0">
    <inertial><origin xyz="0 0 0.027"/><mass value="0.065"/><inertia ixx="1.9891e-05" iyy="1.7876e-05" izz="6.1772e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry></collision>
  </link>
  <joint name="joint_2.0" type="revolute">
    <parent link="link_1.0"/><child link="link_2.0"/>
    <origin xyz="0 0 0.054" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.174" upper="1.709" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_2.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0355"/><inertia ixx="6.5995e-06" iyy="5.4987e-06" izz="3.3737e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_3.0" type="revolute">
    <parent link="link_2.0"/><child link="link_3.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.227" upper="1.618" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_3.0">
    <inertial><origin xyz="0 0 0.01335"/><mass value="0.0096"/><inertia ixx="1.1753e-06" iyy="8.7764e-07" izz="9.1233e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry></collision>
  </link>
  <joint name="joint_3.0_tip" type="fixed">
    <parent link="link_3.0"/><child link="link_3.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_3.0_tip">
    <inertial><origin xyz="0 0 0"/><mass value="0.0168"/><inertia ixx="9.6768e-07" iyy="9.6768e-07" izz="9.6768e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry></collision>
  </link>

  <!-- middle -->
  <joint name="joint_4.0" type="revolute">
    <parent link="palm_link"/><child link="link_4.0"/>
    <origin xyz="0 0 0.0007" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.47" upper="0.47" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_4.0">
    <inertial><origin xyz="0 0 0.0082"/><mass value="0.0119"/><inertia ixx="1.0167e-06" iyy="6.4768e-07" izz="1.1309e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry></collision>
  </link>
  <joint name="joint_5.0" type="revolute">
    <parent link="link_4.0"/><child link="link_5.0"/>
    <origin xyz="0 0 0.0164" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.196" upper="1.61" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_5.0">
    <inertial><origin xyz="0 0 0.027"/><mass value="0.065"/><inertia ixx="1.9891e-05" iyy="1.7876e-05" izz="6.1772e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry></collision>
  </link>
  <joint name="joint_6.0" type="revolute">
    <parent link="link_5.0"/><child link="link_6.0"/>
    <origin xyz="0 0 0.054" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.174" upper="1.709" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_6.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0355"/><inertia ixx="6.5995e-06" iyy="5.4987e-06" izz="3.3737e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_7.0" type="revolute">
    <parent link="link_6.0"/><child link="link_7.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.227" upper="1.618" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_7.0">
    <inertial><origin xyz="0 0 0.01335"/><mass value="0.0096"/><inertia ixx="1.1753e-06" iyy="8.7764e-07" izz="9.1233e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry></collision>
  </link>
  <joint name="joint_7.0_tip" type="fixed">
    <parent link="link_7.0"/><child link="link_7.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_7.0_tip">
    <inertial><origin xyz="0 0 0"/><mass value="0.0168"/><inertia ixx="9.6768e-07" iyy="9.6768e-07" izz="9.6768e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry></collision>
  </link>

  <!-- ring -->
  <joint name="joint_8.0" type="revolute">
    <parent link="palm_link"/><child link="link_8.0"/>
    <origin xyz="0 0.0435 -0.001542" rpy="-0.0872665 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.47" upper="0.47" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_8.0">
    <inertial><origin xyz="0 0 0.0082"/><mass value="0.0119"/><inertia ixx="1.0167e-06" iyy="6.4768e-07" izz="1.1309e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0082"/><geometry><box size="0.0196 0.0275 0.0164"/></geometry></collision>
  </link>
  <joint name="joint_9.0" type="revolute">
    <parent link="link_8.0"/><child link="link_9.0"/>
    <origin xyz="0 0 0.0164" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.196" upper="1.61" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_9.0">
    <inertial><origin xyz="0 0 0.027"/><mass value="0.065"/><inertia ixx="1.9891e-05" iyy="1.7876e-05" izz="6.1772e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.027"/><geometry><box size="0.0196 0.0275 0.054"/></geometry></collision>
  </link>
  <joint name="joint_10.0" type="revolute">
    <parent link="link_9.0"/><child link="link_10.0"/>
    <origin xyz="0 0 0.054" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.174" upper="1.709" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_10.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0355"/><inertia ixx="6.5995e-06" iyy="5.4987e-06" izz="3.3737e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.0196 0.0275 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_11.0" type="revolute">
    <parent link="link_10.0"/><child link="link_11.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.227" upper="1.618" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_11.0">
    <inertial><origin xyz="0 0 0.01335"/><mass value="0.0096"/><inertia ixx="1.1753e-06" iyy="8.7764e-07" izz="9.1233e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01335"/><geometry><box size="0.0196 0.0275 0.0267"/></geometry></collision>
  </link>
  <joint name="joint_11.0_tip" type="fixed">
    <parent link="link_11.0"/><child link="link_11.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_11.0_tip">
    <inertial><origin xyz="0 0 0"/><mass value="0.0168"/><inertia ixx="9.6768e-07" iyy="9.6768e-07" izz="9.6768e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry></collision>
  </link>

  <!-- thumb -->
  <joint name="joint_12.0" type="revolute">
    <parent link="palm_link"/><child link="link_12.0"/>
    <origin xyz="-0.0182 -0.019333 -0.045987" rpy="0 -1.6580628 1.5707963"/><axis xyz="1 0 0"/>
    <limit lower="0.263" upper="1.396" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_12.0">
    <inertial><origin xyz="-0.0179 -0.009 0.0145"/><mass value="0.0176"/><inertia ixx="4.7318e-06" iyy="4.9161e-06" izz="3.5752e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.0179 -0.009 0.0145"/><geometry><box size="0.0358 0.034 0.0455"/></geometry><material name="link"/></visual>
    <collision><origin xyz="-0.0179 -0.009 0.0145"/><geometry><box size="0.0358 0.034 0.0455"/></geometry></collision>
  </link>
  <joint name="joint_13.0" type="revolute">
    <parent link="link_12.0"/><child link="link_13.0"/>
    <origin xyz="-0.027 -0.005 0.0399" rpy="0 0 0"/><axis xyz="0 0 -1"/>
    <limit lower="-0.105" upper="1.163" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_13.0">
    <inertial><origin xyz="0 0 0.00885"/><mass value="0.0119"/><inertia ixx="1.0606e-06" iyy="6.9164e-07" izz="1.1309e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.00885"/><geometry><box size="0.0196 0.0275 0.0177"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.00885"/><geometry><box size="0.0196 0.0275 0.0177"/></geometry></collision>
  </link>
  <joint name="joint_14.0" type="revolute">
    <parent link="link_13.0"/><child link="link_14.0"/>
    <origin xyz="0 0 0.0177" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.189" upper="1.644" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_14.0">
    <inertial><origin xyz="0 0 0.0257"/><mass value="0.038"/><inertia ixx="1.0761e-05" iyy="9.5827e-06" izz="3.6113e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0257"/><geometry><box size="0.0196 0.0275 0.0514"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0257"/><geometry><box size="0.0196 0.0275 0.0514"/></geometry></collision>
  </link>
  <joint name="joint_15.0" type="revolute">
    <parent link="link_14.0"/><child link="link_15.0"/>
    <origin xyz="0 0 0.0514" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.162" upper="1.719" effort="0.7" velocity="9.5"/>
  </joint>
  <link name="link_15.0">
    <inertial><origin xyz="0 0 0.02115"/><mass value="0.0388"/><inertia ixx="8.2306e-06" iyy="7.0275e-06" izz="3.6873e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.02115"/><geometry><box size="0.0196 0.0275 0.0423"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.02115"/><geometry><box size="0.0196 0.0275 0.0423"/></geometry></collision>
  </link>
  <joint name="joint_15.0_tip" type="fixed">
    <parent link="link_15.0"/><child link="link_15.0_tip"/><origin xyz="0 0 0.0423" rpy="0 0 0"/>
  </joint>
  <link name="link_15.0_tip">
    <inertial><origin xyz="0 0 0"/><mass value="0.0168"/><inertia ixx="9.6768e-07" iyy="9.6768e-07" izz="9.6768e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><sphere radius="0.012"/></geometry></collision>
  </link>
</robot>
