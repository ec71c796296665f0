// UniConf quotes as Tcl does: {braces} keep their contents as they are, and elsewhere a backslash
// escapes. Here it escapes only what needs escaping, so that `boot\x64` keeps its backslash.
const ESCAPED = /\\([\\{}"=#[\] \t\n])/g;

/** Where the braces or quotes that open at `start` close, or -1. */
export function closerOf(text: string, start: number): number {
  const braces = text[start] === "{";
  for (let at = start + 1, depth = 1; at < text.length; at++) {
    const char = text[at];
    if (char === "\\") at++;
    else if (braces && char === "{") depth++;
    else if (char === (braces ? "}" : '"') && --depth === 0) return at;
  }
  return -1;
}

/** The first `=` outside quoting, or -1. */
export function separatorOf(line: string): number {
  for (let at = 0; at < line.length; at++) {
    const char = line[at];
    if (char === "=") return at;
    if (char === "\\") at++;
    else if (char === "{" || char === '"') at = Math.max(at, closerOf(line, at));
  }
  return -1;
}

export function unquote(word: string): string {
  if (word.length >= 2 && word.startsWith("{") && word.endsWith("}")) return word.slice(1, -1);
  const quoted = word.length >= 2 && word.startsWith('"') && word.endsWith('"');
  const bare = quoted ? word.slice(1, -1) : word;
  return bare.includes("\\") ? bare.replace(ESCAPED, "$1") : bare;
}

/** A spelling that both UniConf and `unquote` read back as `text`, which has no line breaks. */
export function quote(text: string): string {
  // UniConf cannot read a brace between quotes, and nobody can read an escaped space at the end.
  if (/[{}]/.test(text) && !/^;|\s$/.test(text)) return text.replace(/[\\{}"=#[\] \t]/g, "\\$&");
  if (/[\\{}]/.test(text)) return `"${text.replace(/[\\{}"]/g, "\\$&")}"`;
  return /["=#[\]]|^[\s;]|\s$/.test(text) ? `{${text}}` : text;
}
