"""Send the arguments as one frame through `undertone serve`, then print each frame received."""
import socket
import sys

tnc = socket.create_connection(("127.0.0.1", 8001))
payload = " ".join(sys.argv[1:]).encode()
tnc.sendall(b"\xc0\x00" + payload.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0")
pending = b""
while data := tnc.recv(4096):
    *frames, pending = (pending + data).split(b"\xc0")
    for frame in filter(None, frames):
        print(frame[1:].replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb"), flush=True)
