import { errorFromErrno } from "../system/mod.ts";
import { bytesOf, cString, type Libc } from "./libc.ts";
import type { SlowCall } from "./slow_calls.ts";

const PATH = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
/** Any of these descriptors may be a socket that was handed over. */
const DETACH = "exec </dev/null >/dev/null 2>&1 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&-";

/** Gives the way to run a command with /bin/sh, without input or output, and wait for its end. */
export function shellRunner(libc: Libc, call: SlowCall): (command: string) => Promise<void> {
  const spawn = libc.bind("posix_spawn", "buffer", "buffer", "isize", "isize", "buffer", "buffer");
  return async (command) => {
    const [path, ...words] = [PATH, "/bin/sh", "-c", `${DETACH}\n${command}`].map(cString);
    const [args, environment] = [words, [path]].map((texts) =>
      bytesOf(BigUint64Array.from([...texts.map(libc.addressOf), 0n]))
    );
    const pid = new Int32Array(1);
    const errno = spawn(bytesOf(pid), words[0], 0, 0, args, environment);
    if (errno !== 0) throw errorFromErrno(errno);
    await call("waitpid", pid[0], 0, 0);
  };
}
