"""Run the emulated board that machine.sh prepared, and act on its `HOST` lines."""

import itertools
import shlex
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

from tests.support.modbus import ModbusServer

ADAPTER = "usb-serial,id=adapter,chardev=cups,serial=CUPS"
MONITOR_COMMANDS = {"unplug": "device_del adapter", "replug": f"device_add {ADAPTER}"}
MAXIMUM_BOOTS = 3
TIMEOUT_S = 3600


def qemu_command(sensor_port):
    # The guest's mitigations of processor flaws would only slow the emulation.
    return shlex.split(f"""
        qemu-system-aarch64 -machine virt -cpu cortex-a53 -smp 1 -m 512 -nic none -no-reboot
        -display none -serial stdio -monitor unix:monitor,server=on,wait=off
        -kernel kernel -initrd initramfs -append 'quiet mitigations=off nokaslr'
        -drive file=disk,format=raw,if=none,id=card -device virtio-blk-pci,drive=card,romfile=
        -drive file=payload.disk,format=raw,if=none,id=stick,readonly=on
        -device virtio-blk-pci,drive=stick,romfile= -device i6300esb
        -device qemu-xhci -chardev socket,id=cups,host=127.0.0.1,port={sensor_port},nodelay=on
        -device {ADAPTER}
    """)


def send_to_monitor(folder, command):
    with socket.socket(socket.AF_UNIX) as monitor:
        monitor.connect(str(folder / "monitor"))
        monitor.sendall(f"{command}\n".encode())
        replies = b""
        while replies.count(b"(qemu)") < 2 and (reply := monitor.recv(4096)):
            replies += reply


def boot(folder, sensor_port, started):
    """Return life.sh's exit status, or None if the power was cut or the machine reset itself."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "errors": "replace"}
    with subprocess.Popen(qemu_command(sensor_port), cwd=folder, **pipes) as qemu:
        timeout = threading.Timer(TIMEOUT_S, qemu.kill)
        timeout.start()
        try:
            for line in qemu.stdout:
                if line.strip():
                    print(f"{time.monotonic() - started:5.0f} s  {line.rstrip()}", flush=True)
                match line.split():
                    case ["HOST", "exit", status]:
                        return status
                    case ["HOST", "cut-power"]:
                        return None
                    case ["HOST", request]:
                        send_to_monitor(folder, MONITOR_COMMANDS[request])
            return None if qemu.wait() == 0 else "QEMU failed, or ran out of time"
        finally:
            timeout.cancel()
            qemu.kill()


def main(folder):
    started = time.monotonic()
    tenths_ms = itertools.cycle(range(70, 80))
    with ModbusServer("rtu+tcp", compute=lambda *_: [next(tenths_ms)]) as cups:
        for _ in range(MAXIMUM_BOOTS):
            status = boot(folder, cups.port.rpartition(":")[2], started)
            if status is not None:
                sys.exit(0 if status == "0" else f"The arm64 machine failed: {status}")
    sys.exit("The arm64 machine kept restarting.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
