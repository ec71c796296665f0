import { assertEquals } from "@std/assert";
import { BUILDS, testWith } from "../support/needs.ts";
import { serve, Site } from "../support/server.ts";

for (const [build, { program, needs }] of Object.entries(BUILDS)) {
  (await testWith(...needs))(
    `Allow Links To opens its folders to links, for reading only (${build})`,
    async () => {
      using site = new Site();
      site.write("pxe files/pxelinux.0", "loader", 0o666);
      site.write("pxe files2/secret", "secret");
      const links = {
        loader: "pxe files/pxelinux.0",
        all: "pxe files",
        gone: "pxe files/gone",
        other: "pxe files2/secret",
      };
      for (const [name, to] of Object.entries(links)) {
        Deno.symlinkSync(`${site.path}/${to}`, `${site.root}/${name}`);
      }
      Deno.symlinkSync("../pxe files2/secret", `${site.path}/pxe files/onward`);
      await using server = await serve({
        site,
        program,
        flags: [
          "--no-readonly",
          "--overwrite-existing-file",
          "--allow-links-to",
          `${site.path}/pxe files`,
        ],
      });
      const names = [
        "loader",
        "all/pxelinux.0",
        "gone",
        "other",
        "all/onward",
        "../pxe files/pxelinux.0",
      ];
      assertEquals(
        await Promise.all(names.map((name) => server.fetch(name))),
        ["loader", "loader", 1, 2, 2, 2],
      );
      await server.logged({ name: "other", cure: /Allow Links To/ });
      assertEquals([await server.put("loader", "x"), await server.put("all/new", "x")], [2, 2]);
    },
  );
}

Deno.test("Ignore Case tries each folder whose name differs only in case", async () => {
  const files = {
    "Boot/BCD": "bcd",
    "boot/boot.sdi": "sdi",
    "BOOT/Fonts/x": "",
    "boot/FONTS/wgl": "font",
  };
  await using server = await serve({ files, flags: ["--ignore-case"] });
  const names = ["\\Boot\\boot.sdi", "boot/bcd", "BOOT/fonts/WGL", "boot/none"];
  assertEquals(await Promise.all(names.map((name) => server.fetch(name))), [
    "sdi",
    "bcd",
    "font",
    1,
  ]);
});

(await testWith("root"))("each refusal names its own cure", async () => {
  using site = new Site({ files: { BCD: "" }, config: "[TFTP/Aliases]\ndefault/broken = gone\n" });
  site.write("root/private", "", 0o600);
  Deno.symlinkSync("nowhere", `${site.root}/dangling`);
  await using server = await serve({ site, flags: ["--user", "nobody"] });
  const expected = {
    broken: { cure: "Create it, or correct the alias default/broken" },
    private: { cure: /^chmod o\+r \S+\/private/ },
    bcd: { cure: /There is \S+\/BCD. Set Ignore Case = 1/ },
    dangling: { cause: /leads to \S+\/nowhere, which does not exist/, cure: /repair the link/ },
  };
  for (const [name, fields] of Object.entries(expected)) {
    await server.fetch(name);
    await server.logged({ name, ...fields });
  }
});
