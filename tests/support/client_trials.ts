import { generatedClient, isStrict } from "./generated_clients.ts";
import { LockStepServer } from "./lock_step_server.ts";
import { dropOnce } from "./network.ts";
import { simulateDownload } from "./simulation.ts";

/** Each packet of a download of so many full blocks, as the arguments of `dropOnce`. */
export function singleLosses(blocks) {
  const numbers = Array.from({ length: blocks + 2 }, (_, block) => block);
  return [["oack"], ...["data", "ack"].flatMap((type) => numbers.map((block) => [type, block]))];
}

/**
 * One generated client against the real server, with one packet `lost` or with random `loss`. Its
 * retry meets the same single loss again, on an otherwise clean link. Returns what is amiss, unless
 * the lock-step server fails there too.
 */
export async function faultOf({ traits, blocks, lost, ...link }) {
  const client = generatedClient(traits);
  const drop = () => lost && dropOnce(...lost);
  const run = (more) =>
    simulateDownload(client, {
      size: blocks * 512 + 7,
      ...link,
      drop: drop(),
      onRetry({ up, down }) {
        up.loss = down.loss = 0;
        up.drop = down.drop = drop();
      },
      ...more,
    });
  const { verdict, tries, metStrayBlock, first } = await run({ tries: link.tries ?? 2 });
  const isLate = tries > 1 && isStrict(traits) && (lost !== undefined || traits.timer !== "none");
  if (verdict === "right" && !isLate) return undefined;
  // A block that was on its way when the client took the same port again cannot be called back.
  if (verdict !== "wrong" && metStrayBlock) return undefined;
  // It quit over a second copy of the first block, which any server sends if that ACK is lost.
  if (verdict !== "wrong" && first.repeats > 0 && first.bytes <= 512) return undefined;
  if ((await run({ Server: LockStepServer, tries: 1 })).verdict !== "right") return undefined;
  return verdict === "wrong" ? "wrong file" : isLate ? "failed first try" : "failed second try";
}

/**
 * Under random loss two servers never lose the same packets. A client that counts a repeat into its
 * file is then wrong with any server, at a lost ACK, and is left to the single losses.
 */
export const survivesRandomLoss = ({ repeat }) => repeat !== "appends";

/**
 * The stated limit. Such a client passes the gap probe, and answers an old block as it would the
 * next one. After several losses together, the block that is resent can be an old one.
 */
export const appendsOnlyOldBlocks = ({ later, old }) =>
  old === "appends" && !/append|offset/.test(later);
