const optionsOf = (options) =>
  new Map(Object.entries(options).map(([name, value]) => [name, String(value)]));

export const rrq = (name, options = {}, mode = "octet") => (
  { type: "read", name, mode, options: optionsOf(options) }
);
export const wrq = (name, options = {}, mode = "octet") => (
  { ...rrq(name, options, mode), type: "write" }
);
export const ack = (block) => ({ type: "ack", block });
export const oack = (options) => ({ type: "oack", options: optionsOf(options) });
export const error = (code, message = "") => ({ type: "error", code, message });
export const data = (block, payload = new Uint8Array(512)) => ({ type: "data", block, payload });

/** One byte for each character. */
export const latin1 = (text) => Uint8Array.from(text, (char) => char.charCodeAt(0));
export const utf8 = (text) => new TextEncoder().encode(text);
export const textOf = (bytes) => new TextDecoder().decode(bytes);
