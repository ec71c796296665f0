import { bytesFromText, hasRawBytes, textFromBytes } from "../codec/mod.ts";
import { fromWindows1252 } from "../config/mod.ts";

const END_OF_DHCP_OPTIONS = 0xff;
const UNTIDY = /\\|\/\/|(^|\/)\.(\/|$)|\/$/;

/** The readings of a requested name, in the order to try them. */
export function readingsOf(name: string): string[] {
  if (!hasRawBytes(name)) return [name];
  const bytes = bytesFromText(name);
  // Some PXE ROMs read past the end of the DHCP option that holds the name.
  const end = bytes.indexOf(END_OF_DHCP_OPTIONS);
  const cut = end > 0 ? bytes.subarray(0, end) : bytes;
  const text = textFromBytes(cut);
  return [...new Set([name, text, hasRawBytes(text) ? fromWindows1252(cut) : text])];
}

/** Backslashes become slashes, and empty and `.` parts vanish. A leading slash stays. */
export function tidy(name: string): string {
  if (!UNTIDY.test(name)) return name;
  const slashed = name.replaceAll("\\", "/");
  const parts = slashed.split("/").filter((part) => part !== "" && part !== ".");
  return (slashed.startsWith("/") ? "/" : "") + parts.join("/");
}

/** What follows `prefix`, if the name starts with it at a path boundary. Both must be tidy. */
export function after(prefix: string, name: string): string | undefined {
  if (name === prefix) return "";
  const slash = prefix === "/" ? 0 : prefix.length;
  return name[slash] === "/" && name.startsWith(prefix) ? name.slice(slash + 1) : undefined;
}

export function unrooted(name: string): string {
  return name.startsWith("/") ? name.slice(1) : name;
}

/** Works out each `..` of a tidy relative name. Gives undefined if one leads above the start. */
export function withoutDots(name: string): string | undefined {
  if (!name.includes("..")) return name;
  const parts: string[] = [];
  for (const part of name.split("/")) {
    if (part !== "..") parts.push(part);
    else if (parts.pop() === undefined) return undefined;
  }
  return parts.join("/");
}
