import { CACHE, makeOnce } from "../support/cache.ts";
import { ROOT, run } from "../support/shell.ts";
import { type CommandLines, type Job, STOCK_CLIENTS, type Verb } from "../support/stock_clients.ts";

export interface RealClient extends CommandLines {
  /** Debian's. */
  packages: string[];
  /** Makes the file 14 blocks long. */
  size: number;
  /** What makes it give up for good, so that only its second try can be right. */
  quitsAt?: "a gap" | "our port";
  /** It takes any ACK after its last block for the final one, so a quick repeat misleads it. */
  trustsAnyFinalAck?: boolean;
  prepare?(): Promise<void>;
}

const NPM = `${CACHE}/npm-tftp`;
const JAVA = `${CACHE}/commons-net`;
const CLASS_PATH = `/usr/share/java/commons-net.jar:${JAVA}`;

/** For a program that takes `get|put HOST PORT NAME FILE`. */
function driver(...program: string[]): CommandLines {
  const line = (verb: Verb) => ({ host, port, name, file }: Job): string[] => [
    ...[...program, verb, host, `${port}`, name, file],
  ];
  return { get: line("get"), put: line("put") };
}

const PERL = `my ($verb, $host, $port, $name, $file) = @ARGV;
  my $tftp = Net::TFTP->new($host, Port => $port, Mode => "octet");
  ($verb eq "get" ? $tftp->get($name, $file) : $tftp->put($file, $name)) or die $tftp->error;`;
const ERLANG = `[Verb, Host, Port, Name, File] = init:get_plain_arguments(),
  Call = case Verb of "get" -> read_file; "put" -> write_file end,
  case tftp:Call(Name, File, [{host, Host}, {port, list_to_integer(Port)}]) of
    {ok, _} -> halt(0);
    Other -> io:format("~p~n", [Other]), halt(1)
  end.`;
const NODE = `const [verb, host, port, name, file] = process.argv.slice(1);
  const client = require(${
  JSON.stringify(`${NPM}/node_modules/tftp`)
}).createClient({ host, port });
  const ends = verb === "get" ? [name, file] : [file, name];
  client[verb](...ends, (error) => { if (error) throw error; });`;

const stock = (name: string): RealClient => (
  { ...STOCK_CLIENTS[name], packages: [name], size: 7000 }
);
const withWindow = (verb: Verb) => (job: Job): string[] =>
  STOCK_CLIENTS.atftp[verb]({ ...job, options: ["windowsize 4"] });

/** Each runs with its own defaults. */
export const REAL_CLIENTS: Record<string, RealClient> = {
  "curl": stock("curl"),
  "BusyBox": stock("busybox"),
  "tftp-hpa": stock("tftp-hpa"),
  "atftp": stock("atftp"),
  "atftp with a window": { ...stock("atftp"), get: withWindow("get"), put: withWindow("put") },
  "npm tftp": {
    ...driver("node", "--no-deprecation", "-e", NODE),
    packages: [],
    size: 20_000,
    prepare: () =>
      makeOnce(
        NPM,
        (draft) => run(["npm", "install", "--ignore-scripts", "--prefix", draft, "tftp@0.1.2"]),
      ),
  },
  "Perl Net::TFTP": {
    ...driver("perl", "-MNet::TFTP", "-e", PERL),
    packages: ["libnet-tftp-perl"],
    size: 7000,
    quitsAt: "a gap",
  },
  "Erlang": {
    ...driver("erl", "-noshell", "-eval", ERLANG, "-extra"),
    packages: ["erlang-tftp"],
    trustsAnyFinalAck: true,
    size: 7000,
    quitsAt: "a gap",
  },
  "Apache Commons Net": {
    ...driver("java", "-XX:TieredStopAtLevel=1", "-cp", CLASS_PATH, "Copy"),
    packages: ["libcommons-net-java", "default-jdk-headless"],
    size: 7000,
    quitsAt: "our port",
    async prepare(): Promise<void> {
      await run(["javac", "-cp", CLASS_PATH, "-d", JAVA, `${ROOT}/scripts/differential/Copy.java`]);
    },
  },
};
