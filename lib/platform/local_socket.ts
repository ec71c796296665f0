import { errorFromErrno } from "../system/mod.ts";
import { bytesOf, checked, type Libc } from "./libc.ts";

const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK = 0o4000;
const SOCK_CLOEXEC = 0o2000000;
const MSG_NOSIGNAL = 0x4000;
const EAGAIN = 11;
const EPROTOTYPE = 91;

/** `struct sockaddr_un`. A leading `@` names an abstract socket. */
function addressOf(path: string): Uint8Array {
  const name = new TextEncoder().encode(path.replace(/^@/, "\0"));
  return Uint8Array.of(...bytesOf(Uint16Array.of(AF_UNIX)), ...name);
}

/**
 * Gives a function that sends a message to the Unix socket at `path`, and never waits. It returns
 * false if the reader has no room just now, and throws if there is no reader.
 */
export function localSender(libc: Libc, path: string): (message: string) => boolean {
  const socket = libc.bind("socket", "i32", "i32", "i32");
  const connect = libc.bind("connect", "i32", "buffer", "i32");
  const send = libc.bind("send", "i32", "buffer", "isize", "i32");
  const close = libc.bind("close", "i32");
  const address = addressOf(path);
  let open: { fd: number; terminator: string } | undefined;

  function dial(type: number): NonNullable<typeof open> {
    const fd = checked(libc, socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (connect(fd, address, address.length) === 0) {
      return { fd, terminator: type === SOCK_STREAM ? "\0" : "" };
    }
    const errno = libc.errno();
    close(fd);
    // syslog-ng can be set to listen for streams.
    if (errno === EPROTOTYPE && type === SOCK_DGRAM) return dial(SOCK_STREAM);
    throw errorFromErrno(errno);
  }

  try {
    // Now, as the user that the server is about to become may not be let in.
    open = dial(SOCK_DGRAM);
  } catch {
    // Each message tries again.
  }
  return function sendMessage(message: string): boolean {
    const wasOpen = open !== undefined;
    const { fd, terminator } = open ??= dial(SOCK_DGRAM);
    const bytes = new TextEncoder().encode(message + terminator);
    if (send(fd, bytes, BigInt(bytes.length), MSG_NOSIGNAL) >= 0) return true;
    const errno = libc.errno();
    if (errno === EAGAIN) return false;
    close(fd);
    open = undefined;
    // The reader may have been restarted.
    if (wasOpen) return sendMessage(message);
    throw errorFromErrno(errno);
  };
}
