<?xml version="1.0"?>
<!-- Allegro Hand v5, type A, right. Metres, radians, kilograms. palm_link has +z along the straight
     fingers and +x out of the palm. A tip link has +z at its pole and +x at its pad.
     Each inertia is that of the link's shape, filled evenly. Joints are in CAN order. -->
<robot name="allegro_hand_v5a_right">
  <material name="link"><color rgba="0.25 0.25 0.27 1"/></material>
  <material name="tip"><color rgba="0.9 0.9 0.9 1"/></material>
  <link name="palm_link">
    <inertial><origin xyz="-0.0112 0 -0.052"/><mass value="0.4154"/><inertia ixx="9.1067e-04" iyy="4.8182e-04" izz="7.0016e-04" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.0112 0 -0.052"/><geometry><box size="0.0626 0.1277 0.1"/></geometry><material name="link"/></visual>
    <collision><origin xyz="-0.0112 0 -0.052"/><geometry><box size="0.0626 0.1277 0.1"/></geometry></collision>
  </link>

  <!-- index -->
  <joint name="joint_0.0" type="revolute">
    <parent link="palm_link"/><child link="link_0.0"/>
    <origin xyz="0 0.0405 -0.00945" rpy="-0.0872665 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.279" upper="0.279" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_0.0">
    <inertial><origin xyz="0 0 0.0105"/><mass value="0.0176"/><inertia ixx="2.1487e-06" iyy="1.6383e-06" izz="2.4933e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry></collision>
  </link>
  <joint name="joint_1.0" type="revolute">
    <parent link="link_0.0"/><child link="link_1.0"/>
    <origin xyz="0 0 0.021" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.175" upper="1.8" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_1.0">
    <inertial><origin xyz="0 0 0.0255"/><mass value="0.066"/><inertia ixx="1.9938e-05" iyy="1.6505e-05" izz="7.8320e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry></collision>
  </link>
  <joint name="joint_2.0" type="revolute">
    <parent link="link_1.0"/><child link="link_2.0"/>
    <origin xyz="0 0 0.051" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.052" upper="1.709" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_2.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0366"/><inertia ixx="7.6206e-06" iyy="5.7174e-06" izz="4.3432e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_3.0" type="revolute">
    <parent link="link_2.0"/><child link="link_3.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.087" upper="1.618" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_3.0">
    <inertial><origin xyz="0 0 0.01325"/><mass value="0.00569"/><inertia ixx="7.0473e-07" iyy="5.2265e-07" izz="5.6141e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry></collision>
  </link>
  <joint name="joint_3.0_tip" type="fixed">
    <parent link="link_3.0"/><child link="link_3.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_3.0_tip">
    <inertial><origin xyz="0 0 0.00605"/><mass value="0.0017"/><inertia ixx="1.3328e-07" iyy="1.3328e-07" izz="1.3328e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry></collision>
  </link>

  <!-- middle -->
  <joint name="joint_4.0" type="revolute">
    <parent link="palm_link"/><child link="link_4.0"/>
    <origin xyz="0 0 -0.0079" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.279" upper="0.279" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_4.0">
    <inertial><origin xyz="0 0 0.0105"/><mass value="0.0176"/><inertia ixx="2.1487e-06" iyy="1.6383e-06" izz="2.4933e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry></collision>
  </link>
  <joint name="joint_5.0" type="revolute">
    <parent link="link_4.0"/><child link="link_5.0"/>
    <origin xyz="0 0 0.021" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.175" upper="1.8" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_5.0">
    <inertial><origin xyz="0 0 0.0255"/><mass value="0.066"/><inertia ixx="1.9938e-05" iyy="1.6505e-05" izz="7.8320e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry></collision>
  </link>
  <joint name="joint_6.0" type="revolute">
    <parent link="link_5.0"/><child link="link_6.0"/>
    <origin xyz="0 0 0.051" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.052" upper="1.709" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_6.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0366"/><inertia ixx="7.6206e-06" iyy="5.7174e-06" izz="4.3432e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_7.0" type="revolute">
    <parent link="link_6.0"/><child link="link_7.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.087" upper="1.618" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_7.0">
    <inertial><origin xyz="0 0 0.01325"/><mass value="0.00569"/><inertia ixx="7.0473e-07" iyy="5.2265e-07" izz="5.6141e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry></collision>
  </link>
  <joint name="joint_7.0_tip" type="fixed">
    <parent link="link_7.0"/><child link="link_7.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_7.0_tip">
    <inertial><origin xyz="0 0 0.00605"/><mass value="0.0017"/><inertia ixx="1.3328e-07" iyy="1.3328e-07" izz="1.3328e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry></collision>
  </link>

  <!-- ring -->
  <joint name="joint_8.0" type="revolute">
    <parent link="palm_link"/><child link="link_8.0"/>
    <origin xyz="0.0025 -0.0405 -0.00945" rpy="0.0872665 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.279" upper="0.279" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_8.0">
    <inertial><origin xyz="0 0 0.0105"/><mass value="0.0176"/><inertia ixx="2.1487e-06" iyy="1.6383e-06" izz="2.4933e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0105"/><geometry><box size="0.026 0.032 0.021"/></geometry></collision>
  </link>
  <joint name="joint_9.0" type="revolute">
    <parent link="link_8.0"/><child link="link_9.0"/>
    <origin xyz="0 0 0.021" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.175" upper="1.8" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_9.0">
    <inertial><origin xyz="0 0 0.0255"/><mass value="0.066"/><inertia ixx="1.9938e-05" iyy="1.6505e-05" izz="7.8320e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0255"/><geometry><box size="0.02 0.032 0.051"/></geometry></collision>
  </link>
  <joint name="joint_10.0" type="revolute">
    <parent link="link_9.0"/><child link="link_10.0"/>
    <origin xyz="0 0 0.051" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.052" upper="1.709" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_10.0">
    <inertial><origin xyz="0 0 0.0192"/><mass value="0.0366"/><inertia ixx="7.6206e-06" iyy="5.7174e-06" izz="4.3432e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.0192"/><geometry><box size="0.02 0.032 0.0384"/></geometry></collision>
  </link>
  <joint name="joint_11.0" type="revolute">
    <parent link="link_10.0"/><child link="link_11.0"/>
    <origin xyz="0 0 0.0384" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.087" upper="1.618" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_11.0">
    <inertial><origin xyz="0 0 0.01325"/><mass value="0.00569"/><inertia ixx="7.0473e-07" iyy="5.2265e-07" izz="5.6141e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.01325"/><geometry><box size="0.02 0.028 0.0265"/></geometry></collision>
  </link>
  <joint name="joint_11.0_tip" type="fixed">
    <parent link="link_11.0"/><child link="link_11.0_tip"/><origin xyz="0 0 0.0267" rpy="0 0 0"/>
  </joint>
  <link name="link_11.0_tip">
    <inertial><origin xyz="0 0 0.00605"/><mass value="0.0017"/><inertia ixx="1.3328e-07" iyy="1.3328e-07" izz="1.3328e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 0.00605"/><geometry><sphere radius="0.014"/></geometry></collision>
  </link>

  <!-- thumb -->
  <joint name="joint_12.0" type="revolute">
    <parent link="palm_link"/><child link="link_12.0"/>
    <origin xyz="0.002 0.027 -0.06342" rpy="0 -1.6580628 -1.5707963"/><axis xyz="-1 0 0"/>
    <limit lower="0" upper="1.78" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_12.0">
    <inertial><origin xyz="-0.0055 0 0.0216"/><mass value="0.0446"/><inertia ixx="1.5544e-05" iyy="2.0305e-05" izz="7.7344e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="-0.0055 0 0.0216"/><geometry><box size="0.041 0.02 0.0615"/></geometry><material name="link"/></visual>
    <collision><origin xyz="-0.0055 0 0.0216"/><geometry><box size="0.041 0.02 0.0615"/></geometry></collision>
  </link>
  <joint name="joint_13.0" type="revolute">
    <parent link="link_12.0"/><child link="link_13.0"/>
    <origin xyz="-0.001 0 0.06874" rpy="0 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-0.105" upper="1.78" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_13.0">
    <inertial><origin xyz="0 0 -0.026"/><mass value="0.0173"/><inertia ixx="5.5648e-06" iyy="4.5960e-06" izz="2.3643e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.026"/><geometry><box size="0.022 0.034 0.052"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 -0.026"/><geometry><box size="0.022 0.034 0.052"/></geometry></collision>
  </link>
  <joint name="joint_14.0" type="revolute">
    <parent link="link_13.0"/><child link="link_14.0"/>
    <origin xyz="0 0 0" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.05" upper="1.85" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_14.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.03607"/><inertia ixx="7.9389e-06" iyy="5.5428e-06" izz="4.8008e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.0346 0.038"/></geometry></collision>
  </link>
  <joint name="joint_15.0" type="revolute">
    <parent link="link_14.0"/><child link="link_15.0"/>
    <origin xyz="0 0 0.038" rpy="0 0 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.07" upper="1.8" effort="0.168" velocity="9.5"/>
  </joint>
  <link name="link_15.0">
    <inertial><origin xyz="0 0 0.019"/><mass value="0.0334"/><inertia ixx="6.2013e-06" iyy="5.1325e-06" izz="3.2955e-06" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.028 0.038"/></geometry><material name="link"/></visual>
    <collision><origin xyz="0 0 0.019"/><geometry><box size="0.02 0.028 0.038"/></geometry></collision>
  </link>
  <joint name="joint_15.0_tip" type="fixed">
    <parent link="link_15.0"/><child link="link_15.0_tip"/><origin xyz="0 0 0.05" rpy="0 0 0"/>
  </joint>
  <link name="link_15.0_tip">
    <inertial><origin xyz="0 0 -0.0012"/><mass value="0.0014"/><inertia ixx="1.0976e-07" iyy="1.0976e-07" izz="1.0976e-07" ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><origin xyz="0 0 -0.0012"/><geometry><sphere radius="0.014"/></geometry><material name="tip"/></visual>
    <collision><origin xyz="0 0 -0.0012"/><geometry><sphere radius="0.014"/></geometry></collision>
  </link>
</robot>
