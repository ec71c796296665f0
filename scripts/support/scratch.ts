import { dirname } from "@std/path";

export type Files = Record<string, string | Uint8Array>;

/** A temporary folder that every user may read, removed at the end of its `using` block. */
export class Scratch {
  readonly path: string = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "wvtftpd-" }));

  constructor(files: Files = {}) {
    Deno.chmodSync(this.path, 0o755);
    for (const [name, contents] of Object.entries(files)) this.write(name, contents);
  }

  /** Returns the file's path. */
  write(name: string, contents: string | Uint8Array, mode = 0o644): string {
    const path = `${this.path}/${name}`;
    Deno.mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    Deno.writeFileSync(
      path,
      typeof contents === "string" ? new TextEncoder().encode(contents) : contents,
    );
    Deno.chmodSync(path, mode);
    return path;
  }

  read(name: string): Uint8Array {
    return Deno.readFileSync(`${this.path}/${name}`);
  }

  text(name: string): string {
    return Deno.readTextFileSync(`${this.path}/${name}`);
  }

  list(folder = ""): string[] {
    return [...Deno.readDirSync(`${this.path}/${folder}`)].map(({ name }) => name).sort();
  }

  [Symbol.dispose](): void {
    Deno.removeSync(this.path, { recursive: true });
  }
}
