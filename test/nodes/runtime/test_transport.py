"""How a node uses Fast DDS, judged by what its process has mapped and by its threads."""

from pathlib import Path

import pytest
from rclpy.utilities import get_rmw_implementation_identifier
from support.ros import Ros

from allegro_safe_grasp.nodes.runtime.transport import profile_variable


@pytest.mark.skipif("fastrtps" not in get_rmw_implementation_identifier(), reason="not Fast DDS")
@pytest.mark.parametrize("own_profile", [False, True])
def test_a_node_avoids_shared_memory_and_type_lookup_unless_the_user_has_a_profile(
    own_profile, tmp_path, monkeypatch
):
    profile = tmp_path / "own.xml"
    profile.write_text('<profiles><participant profile_name="own"><rtps/></participant></profiles>')
    with Ros() as ros:
        monkeypatch.delenv(profile_variable())  # The node must see to it by itself.
        if own_profile:
            monkeypatch.setenv(profile_variable(), str(profile))
        node = ros.start("joint_controller")
        ros.ready("joint_controller")
        mapped = Path(f"/proc/{node.pid}/maps").read_text()
        assert ("fastdds_port" in mapped or "fastrtps_port" in mapped) == own_profile
        threads = "".join(
            path.read_text() for path in Path(f"/proc/{node.pid}/task").glob("*/comm")
        )
        if "libfastdds.so.3" in mapped:  # Earlier releases look no types up unless told to.
            assert ("dds.tls" in threads) == own_profile
        assert "deprecated" not in node.log()
