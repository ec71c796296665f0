// The syntax of the header fields that bear on caching.

export type HeaderFields = Record<string, string>;

const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ");
/** RFC 9110 section 5.6.7: today's form and RFC 850's, and then that of `asctime`. */
const DATE_FORMS = [
  /^[a-z]+, (?<day>\d\d?)[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3} (?<month>[a-z]{3}) +(?<day>\d\d?) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/,
];
const DIRECTIVE = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^,]*)))?/g;

/** In ms, or NaN. `Date.parse` would take `3600` for a year. */
export function parseDate(text = ""): number {
  const found = DATE_FORMS.map((form) => form.exec(text.toLowerCase())?.groups).find(Boolean);
  if (!found) return NaN;
  const { day, month, year, time } = found;
  const latest = new Date().getUTCFullYear() + 50;
  const fullYear = year.length === 4 ? year : latest - (latest - Number(year)) % 100;
  const [mm, dd] = [MONTHS.indexOf(month) + 1, day].map((part) => `${part}`.padStart(2, "0"));
  return Date.parse(`${fullYear}-${mm}-${dd}T${time}Z`);
}

/** In ms, or NaN. */
export function parseSeconds(text = ""): number {
  return /^\d+$/.test(text) ? Number(text) * 1000 : NaN;
}

/** Those of Cache-Control, by lower-case name. One that is given two values has an empty one. */
export function parseDirectives(text = ""): Map<string, string> {
  const directives = new Map<string, string>();
  for (const [, name, quoted, bare = ""] of text.toLowerCase().matchAll(DIRECTIVE)) {
    const value = quoted ?? bare.trim();
    directives.set(name, (directives.get(name) ?? value) === value ? value : "");
  }
  return directives;
}
