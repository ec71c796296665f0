import { assertEquals } from "@std/assert";
import { until } from "../../scripts/support/child.ts";
import { Machine } from "../../scripts/support/machine.ts";

/** The folder with the packages, which `deno task test:systemd` makes. */
const PACKAGES = Deno.env.get("PACKAGES");
export const CONFIG = "/etc/wvtftpd.conf";

export const INSTALL = {
  "the .deb": "dpkg -i /mnt/wvtftpd_*.deb",
  "the tarball": "tar -C /usr/local -xzf /mnt/wvtftpd-*.tar.gz; " +
    "systemd-sysusers wvtftpd.conf; systemd-tmpfiles --create wvtftpd.conf",
};

/** Shell commands that make a folder with the file `boot`, which holds the folder's name. */
export const stock = (folder) => `mkdir -p '${folder}'; printf %s '${folder}' > '${folder}/boot'`;

/** A machine, and what an admin does on it. */
class Host {
  constructor(machine) {
    this.sh = (...lines) => machine.sh(...lines);
    this.attempt = (...lines) => machine.attempt("exec 2>&1", ...lines);
    this.inside = (...lines) => machine.inside(...lines);
  }

  succeeds = async (line) => (await this.attempt(line)).code === 0;
  says = async (line) => (await this.attempt(line)).stdout.trim();
  /** The file, or nothing. */
  get = (name) => this.says(`curl -s --max-time 5 tftp://127.0.0.1/${name}`);
  put = (name) => this.succeeds(`curl -s --max-time 5 -T /etc/hostname tftp://127.0.0.1/${name}`);
  append = (path, ...lines) => this.sh(`cat >> '${path}' <<'END'\n${lines.join("\n")}\nEND`);
  configure = (...lines) => this.append(CONFIG, "[TFTP]", ...lines);
  log = (flags = "") => this.says(`journalctl --sync; journalctl -q -o cat -u '*tftpd*' ${flags}`);

  async serves(folder) {
    assertEquals(await this.get("boot"), folder, await this.log());
  }

  async logs(pattern, flags) {
    let log;
    return await until(
      () => `${pattern} in:\n${log}`,
      async () => pattern.exec(log = await this.log(flags)),
    );
  }

  /** What `systemctl edit` does. */
  async addToUnit(...lines) {
    const folder = "/etc/systemd/system/wvtftpd.service.d";
    await this.sh(`mkdir -p ${folder}`);
    await this.append(`${folder}/override.conf`, "[Service]", ...lines);
    await this.sh("systemctl daemon-reload");
  }
}

/** A test on a freshly booted machine. */
export function testOnHost(name, body) {
  Deno.test(name, async () => {
    await using machine = await Machine.boot(PACKAGES);
    await body(new Host(machine));
  });
}

/** A test on a machine where the service serves /tftpboot. */
export function testService(name, body, install = INSTALL["the .deb"]) {
  testOnHost(name, async (host) => {
    await host.sh(install, stock("/tftpboot"), "systemctl enable --now wvtftpd");
    await body(host);
  });
}
