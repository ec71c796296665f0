// A Debian with systemd as PID 1, in a container whose files and network are its own.
import { CACHE, makeOnce } from "./cache.ts";
import { Child, until } from "./child.ts";
import { attempt, type Finished, run } from "./shell.ts";

export const MACHINE_NEEDS = ["debootstrap", "systemd-container", "procps"];

const RELEASE = "bookworm";
const IMAGE = `${CACHE}/machine/${RELEASE}`;
/** There is no D-Bus, as the packages must do without. The last two are for tftpd-hpa. */
const PACKAGES = ["systemd-sysv", "curl", "iproute2", "procps", "netbase", "adduser", "libwrap0"];
const BOOT_TIMEOUT = 60_000;
const ENVIRONMENT = [
  "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
  "DEBIAN_FRONTEND=noninteractive",
];

/** Makes the image unless it is in the cache. It has tftpd-hpa's package in /root, not installed. */
export function makeImage(): Promise<void> {
  return makeOnce(IMAGE, async (draft) => {
    console.log(`Installing Debian ${RELEASE} in ${IMAGE}`);
    // What debootstrap mounts then goes with it, however it ends.
    const debootstrap = ["unshare", "--mount", "debootstrap", "--variant=minbase"];
    await run([...debootstrap, `--include=${PACKAGES.join()}`, RELEASE, draft], {
      timeout: 1800_000,
    });
    const fetching = "cd /root; apt-get update; apt-get download tftpd-hpa; apt-get clean";
    await run(["chroot", draft, "sh", "-ec", fetching]);
  });
}

/** A new control group below ours, in each hierarchy that systemd uses. */
async function makeControlGroups(): Promise<string[]> {
  const mounts = await run([
    "findmnt",
    "--raw",
    "--types=cgroup,cgroup2",
    "-o",
    "TARGET,FSTYPE,OPTIONS",
  ]);
  const ours = await Deno.readTextFile("/proc/self/cgroup");
  const name = `wvtftpd-${crypto.randomUUID()}`;
  const hierarchies = [[/^(\S+) cgroup2 /m, /^0::(.*)/m], [
    /^(\S+) .*name=systemd/m,
    /name=systemd:(.*)/,
  ]];
  const groups = hierarchies.filter(([mount]) => mount.test(mounts))
    .map(([mount, place]) => `${mount.exec(mounts)![1]}${place.exec(ours)![1]}/${name}`);
  for (const group of groups) await Deno.mkdir(group);
  return groups;
}

export class Machine {
  readonly #nspawn: Child;
  readonly #groups: string[];
  #init = "";

  private constructor(nspawn: Child, groups: string[]) {
    this.#nspawn = nspawn;
    this.#groups = groups;
  }

  /** `folder` is its /mnt. Whatever it writes is gone when it is disposed of. */
  static async boot(folder: string): Promise<Machine> {
    // nspawn would ask the host's systemd for these, and the host may have none.
    const groups = await makeControlGroups();
    const joining = groups.map((group) => `echo $$ > '${group}/cgroup.procs';`).join(" ");
    const nspawn = new Child([
      ...["sh", "-ec", `${joining} exec "$@"`, "-"],
      ...["systemd-nspawn", "--boot", "--directory", IMAGE, "--volatile=overlay"],
      ...["--private-network", "--register=no", "--link-journal=no", "--console=pipe"],
      ...["--keep-unit", `--bind-ro=${folder}:/mnt`, "--", "systemd.mask=timers.target"],
    ]);
    const machine = new Machine(nspawn, groups);
    try {
      await until(() => `systemd to boot:\n${nspawn.output}`, () => machine.#isUp(), BOOT_TIMEOUT);
    } catch (error) {
      await machine[Symbol.asyncDispose]();
      throw error;
    }
    return machine;
  }

  async #isUp(): Promise<boolean> {
    if (this.#nspawn.code !== undefined) throw new Error(this.#nspawn.output);
    const children = await attempt(["pgrep", "--parent", `${this.#nspawn.pid}`, "-x", "systemd"]);
    this.#init = children.stdout.trim();
    if (this.#init === "") return false;
    const { stdout } = await this.attempt("systemctl is-system-running --wait");
    return /^(running|degraded)/.test(stdout);
  }

  /** The command line that runs shell commands in here as root, up to the first that fails. */
  inside(...lines: string[]): string[] {
    const shell = ["env", "-i", ...ENVIRONMENT, "sh", "-ec", lines.join("\n")];
    return ["nsenter", "--all", `--target=${this.#init}`, ...shell];
  }

  attempt(...lines: string[]): Promise<Finished> {
    return attempt(this.inside(...lines));
  }

  /** Throws on failure, and returns the output. */
  sh(...lines: string[]): Promise<string> {
    return run(this.inside(...lines));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    // The end of PID 1 is that of all its processes, and nspawn then cleans up.
    if (this.#init !== "" && this.#nspawn.code === undefined) {
      Deno.kill(Number(this.#init), "SIGKILL");
      await this.#nspawn.exited;
    } else await this.#nspawn.stop();
    await run(["find", ...this.#groups, "-depth", "-type", "d", "-delete"]);
  }
}
