/** Command lines of Debian's clients, by package. `job` is `{ host, port, name, file, netascii }`. */
export const STOCK_CLIENTS = {
  "curl": {
    get: (job) => [...curl(job), "--output", job.file],
    put: (job) => [...curl(job), "--upload-file", job.file],
  },
  "tftp-hpa": {
    get: (job) => [...hpa(job), "get", job.name, job.file],
    put: (job) => [...hpa(job), "put", job.file, job.name],
  },
  "atftp": {
    get: (job) => atftp("--get", job),
    put: (job) => atftp("--put", job),
  },
  "busybox": {
    get: (job) => busybox("-g", job),
    put: (job) => busybox("-p", job),
  },
};

const curl = ({ host, port, name }) => [
  ...["curl", "--silent", "--show-error", "--noproxy", "*", "--max-time", "60"],
  `tftp://${host}:${port}/${name}`,
];
const hpa = (
  { host, port, netascii },
) => ["tftp", "-m", netascii ? "ascii" : "binary", host, `${port}`, "-c"];
const atftp = (verb, { host, port, name, file, options = [] }) => [
  ...["atftp", verb, "-r", name, "-l", file],
  ...options.flatMap((option) => ["--option", option]),
  ...[host, `${port}`],
];
const busybox = (
  verb,
  { host, port, name, file },
) => ["busybox", "tftp", verb, "-r", name, "-l", file, host, `${port}`];
