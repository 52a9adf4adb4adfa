<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS participant that announces only a UDP address. Port 0 means the usual one. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="allegro_safe_grasp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4><port>0</port></udpv4></locator>
      </defaultUnicastLocatorList>
      <!-- Bytes, for a recorder on a busy computer. Linux cuts it to net.core.rmem_max. -->
      <listenSocketBufferSize>8388608</listenSocketBufferSize>
      <!-- ROS never asks a peer for a type, and in Fast DDS 3.2 the thread for that can crash. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
