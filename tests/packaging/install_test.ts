import { assertEquals, assertMatch } from "@std/assert";
import { Child, until } from "../../scripts/support/child.ts";
import { Namespace } from "../../scripts/support/namespace.ts";
import { Scratch } from "../../scripts/support/scratch.ts";
import { ROOT, run } from "../../scripts/support/shell.ts";
import { testWith } from "../support/needs.ts";

/** This system under an overlay, so that installing changes nothing. `clone` is its /mnt. */
async function throwawaySystem(scratch, clone) {
  const host = await Namespace.create();
  const at = `${scratch.path}/system`;
  await host.sh(
    `mkdir -p ${at}; mount -t tmpfs none ${at}; cd ${at}; mkdir upper work root`,
    "mount -t overlay none -o lowerdir=/,upperdir=upper,workdir=work root",
    `mount --rbind /proc root/proc; mount --rbind /dev root/dev; mount --bind ${clone} root/mnt`,
    "mount -t tmpfs none root/run; rm -rf root/etc/wvtftpd* root/tftpboot",
  );
  const inside = (line) => host.inside(["chroot", `${at}/root`, "sh", "-ec", `cd /mnt; ${line}`]);
  return {
    inside,
    sh: (line) => run(inside(line)),
    [Symbol.asyncDispose]: () => host[Symbol.asyncDispose](),
  };
}

async function assertServes(system, command, after = () => {}) {
  await using server = new Child(system.inside(`cd /; exec ${command}`));
  await server.says(/Listening on port 69/);
  assertEquals(await system.sh("curl -sS --noproxy '*' tftp://127.0.0.1/boot"), "image\n");
  await after(server.output);
  assertEquals(await server.stop(), 0);
}

const test = await testWith("root", "namespaces", "a git checkout", "curl", "systemd");

test("a fresh clone installs as the README says, from the tarball and from the .deb", async () => {
  using scratch = new Scratch();
  const clone = `${scratch.path}/clone`;
  await run(["git", "-c", "safe.directory=*", "clone", "--quiet", `file://${ROOT}`, clone]);
  const readme = Deno.readTextFileSync(`${clone}/README.md`);
  await run(["sh", "-c", /^npx .* task package/m.exec(readme)[0]], { cwd: clone });
  assertMatch(
    await run(["sha256sum", "--check", "SHA256SUMS"], { cwd: `${clone}/dist` }),
    /tar.gz: OK\n.*deb: OK\n/,
  );
  const step = (program) => new RegExp(`^sudo (${program} .*)`, "m").exec(readme)[1];

  {
    await using system = await throwawaySystem(scratch, clone);
    await system.sh(
      `${
        step("tar")
      }\nmkdir /tftpboot; echo image > /tftpboot/boot; test -f /usr/local/share/man/man8/wvtftpd.8`,
    );
    await assertServes(
      system,
      "/usr/local/sbin/wvtftpd --port 69 --user nobody",
      (log) => assertMatch(log, /running as nobody/),
    );
  }

  await using system = await throwawaySystem(scratch, clone);
  await system.sh(
    "printf '[TFTP Alias Once]\\nboot = old\\n' > /etc/wvtftpd.conf; mkdir /tftpboot; echo image > /tftpboot/old",
  );
  await system.sh(step("dpkg"));
  assertEquals(
    await system.sh("systemd-analyze verify --man=no /usr/lib/systemd/system/wvtftpd.service 2>&1"),
    "",
  );
  // What the unit does to the process, as far as that can be had without systemd.
  await system.sh(
    "mount --bind /etc /etc; mount --bind /etc/wvtftpd /etc/wvtftpd; mount -o remount,ro,bind /etc",
  );
  const caps = "-all,+net_bind_service";
  const asService =
    `setpriv --reuid wvtftpd --regid wvtftpd --clear-groups --no-new-privs --bounding-set ${caps} --inh-caps ${caps} --ambient-caps ${caps}`;
  await assertServes(
    system,
    `${asService} /usr/sbin/wvtftpd`,
    () =>
      until(
        () => "the write-back",
        async () => /Once\]\n\n.*New Clients/.test(await system.sh("cat /etc/wvtftpd.conf")),
      ),
  );
});
