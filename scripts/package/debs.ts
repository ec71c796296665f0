import { VERSION } from "../../lib/system/mod.ts";
import { Scratch } from "../support/scratch.ts";
import { run } from "../support/shell.ts";
import { changelog, commonContents, conf, type Contents, stageAll } from "./contents.ts";

export interface Build {
  binary: Uint8Array;
  architecture: string;
  copyright: string;
  output: string;
}

interface Deb {
  name: string;
  fields: Record<string, string>;
  /** Under /usr. */
  contents: Contents;
  /** Under /etc. */
  conffiles?: Contents;
  scripts: Contents;
}

/** Debian's tools insist on an address. The project has none, and this one can belong to nobody. */
const MAINTAINER = "The wvtftpd project <nobody@wvtftpd.invalid>";
const DEPENDS = "libc6, libgcc-s1, passwd";

const filesIn = (folder: string, ...names: string[]): Contents =>
  Object.fromEntries(names.map((name) => [name, conf(`${folder}/${name}`)]));

export async function makeDebs(build: Build): Promise<void> {
  const native: Deb = {
    name: "wvtftpd",
    fields: {
      Depends: DEPENDS,
      Description: "TFTP server that sends blocks before they are asked for\n" +
        " Unmodified boot firmware downloads many times faster from it. It is one\n" +
        " sandboxed binary, keeps all traffic on one port, and has one-time aliases.",
    },
    contents: commonContents(build.binary, "/usr"),
    scripts: filesIn("debian", "postinst", "prerm", "postrm"),
  };
  const standIn: Deb = {
    name: "wvtftpd-hpa",
    fields: {
      Depends: DEPENDS,
      Suggests: "wvtftpd",
      // If it provided tftp-server too, dpkg would refuse to swap the two.
      Provides: "tftpd-hpa",
      Conflicts: "tftpd-hpa, tftp-server, atftpd, tftpd",
      Replaces: "tftpd-hpa, tftp-server, atftpd, tftpd",
      Description: "faster TFTP server in the place of tftpd-hpa\n" +
        " This is wvtftpd as in.tftpd. It takes tftpd-hpa's command line, map file and\n" +
        " /etc/default/tftpd-hpa as they are, and keeps the name of its service.",
    },
    contents: {
      "sbin/in.tftpd": build.binary,
      "share/man/man8/in.tftpd.8": conf("wvtftpd.8"),
      "share/wvtftpd-hpa/start": conf("debian/hpa/start"),
      "share/wvtftpd-hpa/settings": conf("debian/hpa/settings"),
      "lib/systemd/system/tftpd-hpa.service": conf("debian/hpa/tftpd-hpa.service"),
    },
    conffiles: { "dpkg/dpkg.cfg.d/wvtftpd-hpa": conf("debian/hpa/dpkg.cfg") },
    scripts: filesIn("debian/hpa", "preinst", "postinst", "prerm", "postrm", "triggers"),
  };
  await Promise.all([native, standIn].map((deb) => makeDeb(deb, build)));
}

async function makeDeb(deb: Deb, build: Build): Promise<void> {
  const { name, fields, contents, conffiles = {}, scripts } = deb;
  using stage = new Scratch();
  const root = `${stage.path}/deb`;
  stageAll(stage, "deb/usr", {
    ...contents,
    [`share/doc/${name}/copyright`]: build.copyright,
    [`share/doc/${name}/changelog`]: changelog(name, MAINTAINER),
    [`share/lintian/overrides/${name}`]: conf("debian/lintian-overrides"),
  });
  stageAll(stage, "deb/etc", conffiles);
  const listed = Object.keys(conffiles).map((path) => `/etc/${path}\n`).join("");
  await run(["sh", "-ec", "gzip -9n usr/share/man/man8/* usr/share/doc/*/changelog"], {
    cwd: root,
  });
  const control = {
    "Package": name,
    "Version": VERSION,
    "Architecture": build.architecture,
    "Maintainer": MAINTAINER,
    "Installed-Size": (await run(["du", "-sk", root])).split("\t")[0],
    "Section": "net",
    "Priority": "optional",
    ...fields,
  };
  stageAll(stage, "deb/DEBIAN", {
    ...scripts,
    ...listed && { conffiles: listed },
    md5sums: await run(["sh", "-c", "find usr -type f | sort | xargs md5sum"], { cwd: root }),
    control: Object.entries(control).map(([key, value]) => `${key}: ${value}\n`).join(""),
  });
  const path = `${build.output}/${name}_${VERSION}_${build.architecture}.deb`;
  await run(["dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", root, path]);
}
