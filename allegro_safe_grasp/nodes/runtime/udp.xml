<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS participant that announces only a UDP address. Port 0 means the usual one. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="allegro_safe_grasp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4><port>0</port></udpv4></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
