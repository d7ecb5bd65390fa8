"""A scratch Debian in namespaces of its own.

Its root is an unprivileged user outside, so it can change no setting of this machine. Since Linux 6.7,
such a namespace has its own table of binary formats, which is where qemu-user is registered.
"""

import os
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tests.support.files import program

FIRST_ID = 1_000_000
# Neither pip nor venv nor a compiler, which an install must do without.
PACKAGES = "python3,systemd"
ARM64_ELF = (
    r"\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\xb7\x00:"
    r"\xff\xff\xff\xff\xff\xff\xff\x00\xff\xff\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff"
)
# The packages' own scripts would take many minutes under emulation, and these files are all we need of them.
UNPACK = """
for package in var/cache/apt/archives/*.deb; do
  dpkg-deb --fsys-tarfile "$package" | tar --extract --keep-directory-symlink
done
cp usr/share/base-passwd/passwd.master etc/passwd
cp usr/share/base-passwd/group.master etc/group
"""
MOUNTS = """
mount --bind "$ROOT" "$ROOT"
cd "$ROOT"
if [ "$FORMAT" ]; then
  mount -t binfmt_misc none mnt
  printf %s "$FORMAT" > mnt/register
fi
mount -t proc proc proc
mount -t tmpfs -o mode=755 tmpfs dev
for name in null zero full random urandom tty; do touch dev/$name; mount --bind /dev/$name dev/$name; done
mkdir dev/pts dev/shm
mount -t devpts -o newinstance,ptmxmode=666 devpts dev/pts
ln -s pts/ptmx dev/ptmx
ln -s /proc/self/fd dev/fd
if [ "$ISOLATED" ]; then
  ip link set lo up
  mount -t sysfs -o ro sysfs sys
  mount -t cgroup2 cgroup2 sys/fs/cgroup
fi
pivot_root . media
umount --lazy /media
exec env -i container=lxc "$@"
"""


def wait_for(condition, seconds=300):
    """The limit only ends a failing test."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.3)
    return result


class ScratchRoot:
    def __init__(self, folder, architecture):
        self.folder, self.architecture, self._pid = folder, architecture, None

    def __truediv__(self, path):
        return self.folder / path

    def bootstrap(self, suite):
        """What an earlier run has finished is kept."""
        if not (self / "debootstrap/suite").exists() and not (self / "finished").exists():
            options = (
                "--foreign",
                f"--arch={self.architecture}",
                "--variant=minbase",
                f"--include={PACKAGES}",
            )
            subprocess.run([program("debootstrap"), *options, suite, self.folder], check=True)
        if not (self / "finished").exists():
            # Inside a container, debootstrap leaves a link to this machine's own.
            if (self / "proc").is_symlink():
                (self / "proc").unlink()
            for name in ("mnt", "media", "proc"):
                (self / name).mkdir(exist_ok=True)
            if self.architecture == "arm64":
                subprocess.run(["sh", "-ec", UNPACK], cwd=self.folder, check=True)
            subprocess.run(["chown", "-hR", f"{FIRST_ID}:{FIRST_ID}", self.folder], check=True)
            if self.architecture == "amd64":
                with self.entered():
                    self.run("container=lxc /debootstrap/debootstrap --second-stage")
            (self / "finished").touch()

    def copied_to(self, folder):
        subprocess.run(["cp", "-a", self.folder, folder], check=True)
        return ScratchRoot(folder, self.architecture)

    @contextmanager
    def entered(self, *, boot=False, online=False):
        """With `boot`, systemd runs. Unless it is `online`, its only network is its own loopback."""
        self._spaces = ["--mount", "--pid", "--uts", "--ipc", *([] if online else ["--net"])]
        foreign = self.architecture == "arm64"
        environment = {
            "PATH": "/usr/sbin:/usr/bin:/sbin:/bin",
            "ROOT": str(self.folder),
            "ISOLATED": "" if online else "yes",
            "FORMAT": f":arm64:M::{ARM64_ELF}:{program('qemu-aarch64-static')}:F" if foreign else "",
        }
        first = ["/lib/systemd/systemd"] if boot else ["/bin/sleep", "infinity"]
        with ExitStack() as stack:
            users, group = stack.enter_context(_user_namespace()), stack.enter_context(_control_group())
            command = [
                *("sh", "-ec", 'echo $$ > "$0"; exec "$@"', group / "cgroup.procs"),
                *("nsenter", f"--user={users}", "unshare", *self._spaces, "--cgroup", "--kill-child"),
                *("sh", "-ec", MOUNTS, "sh", *first),
            ]
            outer = stack.enter_context(subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL))
            stack.callback(outer.kill)
            self._pid = wait_for(lambda: _child_that_runs(outer, first[0]))
            if boot:
                wait_for(lambda: self.run("systemctl is-active multi-user.target", status=None) == "active")
            yield self

    def shell(self, script):
        clean = (
            "env",
            "-i",
            "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
            "LANG=C.UTF-8",
            "HOME=/root",
            # The core of a Raspberry Pi 4. The default has later instructions, which are slow to emulate.
            "QEMU_CPU=cortex-a72",
        )
        return ["nsenter", f"--target={self._pid}", "--user", *self._spaces, *clean, "sh", "-ec", script]

    def run(self, script, status=0):
        done = subprocess.run(
            self.shell(script),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        if status is not None:
            print(f"# {script}\n{done.stdout[-3000:]}", flush=True)
            assert done.returncode == status
        return done.stdout.strip()

    def on_its_network(self, *command):
        """A program of this machine."""
        return ["nsenter", f"--target={self._pid}", "--net", *command]

    def write(self, path, content):
        content = content if isinstance(content, bytes) else content.encode()
        subprocess.run(self.shell(f'mkdir -p "$(dirname {path})"; cat > {path}'), input=content, check=True)


def _child_that_runs(parent, name):
    assert parent.poll() is None, "the scratch root did not start"
    for pid in Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split():
        with suppress(OSError):
            words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
            if name in words[:2]:
                return pid
    return None


@contextmanager
def _user_namespace():
    with subprocess.Popen(["unshare", "--user", "cat"], stdin=subprocess.PIPE) as holder:
        process = Path(f"/proc/{holder.pid}")
        wait_for(lambda: not (process / "uid_map").read_text())
        for name in ("uid_map", "gid_map"):
            (process / name).write_text(f"0 {FIRST_ID} 65536\n")
        yield process / "ns/user"


@contextmanager
def _control_group():
    """One below our own, for systemd to divide."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    top = next(Path(fields[1]) for fields in mounts if fields[2] == "cgroup2")
    own = Path("/proc/self/cgroup").read_text().split("0::/")[-1].strip()
    group = top / own / f"cem-rehearsal-{os.getpid()}"
    group.mkdir()
    try:
        for name in ("", "cgroup.procs", "cgroup.subtree_control", "cgroup.threads"):
            os.chown(group / name, FIRST_ID, FIRST_ID)
        yield group
    finally:
        (group / "cgroup.kill").write_text("1")
        wait_for(lambda: "populated 0" in (group / "cgroup.events").read_text())
        for folder, _, _ in os.walk(group, topdown=False):
            Path(folder).rmdir()
