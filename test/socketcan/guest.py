"""Runs a script of this environment on Debian's kernel, under qemu, with no network device."""

import lzma
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"), "allegro_safe_grasp-kernel")
TOOLS = ("qemu-system-x86_64", "busybox", "cpio", "modprobe", "ip", "tc", "apt-get")
MODULES = ("virtio_pci", "9pnet_virtio", "9p", "vcan", "vxcan", "can_raw", "sch_tbf", "sch_netem")
LONGEST_RUN = 1800  # s
# With -icount the guest's time is a count of instructions, so a busy host makes no cycle late.
QEMU = (
    "qemu-system-x86_64 -accel tcg,thread=single -cpu max -smp 1 -m 1536 -nodefaults -nic none "
    "-display none -serial stdio -no-reboot -icount shift=0,sleep=off"
)
INIT = """#!/tools/busybox sh
/tools/busybox --install -s /tools
export PATH=/usr/sbin:/usr/bin:/tools
mount -t proc proc /proc
mount -t devtmpfs dev /dev
{steps}
echo "exit status $?"
/tools/poweroff -f
"""


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def unpacked_kernel():
    """The folder with Debian's kernel package in it, which is downloaded once."""
    if not CACHE.is_dir():
        known = subprocess.run(["apt-cache", "depends", "linux-image-amd64"], capture_output=True)
        package = re.search(r"Depends: (linux-image-\S+)", known.stdout.decode())
        if not package:
            sys.exit("apt knows no linux-image-amd64: run `apt-get update`, on Debian")
        CACHE.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE.parent) as folder:
            output("apt-get", "download", package[1], cwd=folder)
            root = Path(folder, "root")
            output("dpkg-deb", "-x", next(Path(folder).glob("*.deb")), root)
            if not (root / "lib").exists():
                (root / "lib").symlink_to("usr/lib")
            output("depmod", "-b", root, next(root.glob("lib/modules/*")).name)
            root.rename(CACHE)
    return CACHE


def module_files(kernel):
    """In the order in which they must be loaded."""
    release = next(kernel.glob("lib/modules/*")).name
    plan = output("modprobe", "-d", kernel, "-S", release, "--show-depends", "-a", *MODULES)
    return [Path(path) for path in dict.fromkeys(re.findall(r"^insmod (\S+)", plan, re.MULTILINE))]


def shared_folders():
    """All that the guest sees of this computer, read-only."""
    wanted = {Path(path).resolve() for path in ("/usr", PROJECT, sys.prefix, sys.base_prefix)}
    return sorted(path for path in wanted if not wanted.intersection(path.parents))


def make_initrd(folder, kernel, command):
    root = folder / "root"
    for name in ("tools", "proc", "dev", "tmp"):
        (root / name).mkdir(parents=True)
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / name).symlink_to(f"usr/{name}")
    shutil.copy(shutil.which("busybox"), root / "tools")
    steps = []
    for module in module_files(kernel):
        name, code = module.name.removesuffix(".xz"), module.read_bytes()
        (root / name).write_bytes(code if name == module.name else lzma.decompress(code))
        # With echo, vcan's frames reach other sockets only after the queue, as a real device's do.
        steps.append(f"insmod /{name} {'echo=1' if name == 'vcan.ko' else ''}")
    for number, path in enumerate(map(shlex.quote, map(str, shared_folders()))):
        options = "ro,trans=virtio,version=9p2000.L,cache=loose,msize=262144"
        steps.append(f"/tools/mkdir -p {path}; /tools/mount -t 9p -o {options} s{number} {path}")
    (root / "init").write_text(INIT.format(steps="\n".join([*steps, shlex.join(command)])))
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in root.rglob("*"))
    output("cpio", "--quiet", "-o", "-H", "newc", "-O", folder / "initrd", input=names, cwd=root)
    return folder / "initrd"


def run_in_guest(script, arguments):
    """Returns the script's exit status."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        sys.exit(
            f"the guest needs {', '.join(missing)}; on Debian, run "
            "`sudo apt-get install qemu-system-x86 busybox-static cpio kmod iproute2`"
        )
    # The guest can write no bytecode, and would take minutes to do without.
    output(sys.executable, "-c", f"import {script.stem}", cwd=script.parent)
    path = os.pathsep.join([str(PROJECT), *sys.path])
    command = ["env", f"PYTHONPATH={path}", "OPENBLAS_NUM_THREADS=1", "PYTHONUTF8=1"]
    command += [os.path.realpath(sys.executable), "-S", "-u", str(script), *arguments]
    kernel, status = unpacked_kernel(), None
    with tempfile.TemporaryDirectory() as folder:
        qemu = ["timeout", "--foreground", str(LONGEST_RUN), *QEMU.split()]
        qemu += ["-kernel", next(kernel.glob("boot/vmlinuz-*"))]
        qemu += ["-initrd", make_initrd(Path(folder), kernel, command)]
        qemu += ["-append", "console=ttyS0 loglevel=0 panic=-1"]
        for number, shared in enumerate(shared_folders()):
            options = "security_model=none,readonly=on,multidevs=remap"
            qemu += ["-virtfs", f"local,path={shared},mount_tag=s{number},{options}"]
        with subprocess.Popen(qemu, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as guest:
            for raw in guest.stdout:
                line = raw.decode(errors="replace").rstrip()
                if found := re.fullmatch(r"exit status (\d+)", line):
                    status = int(found[1])
                elif "reboot: Power down" not in line:
                    print(line, flush=True)
    if status is None:
        sys.exit("the guest ended before the cases did")
    return status
