import type { OptionLimits, Request } from "../codec/mod.ts";
import type { SettingName, Settings } from "../config/mod.ts";
import type { ClientClass } from "../observe/client_class.ts";
import {
  type DownloadOptions,
  loadOfBlock,
  type Timeouts,
  type UploadOptions,
} from "../scheduler/mod.ts";
import { PLAIN_TIMEOUT } from "../scheduler/retry_timer.ts";
import type { PortRange } from "../transport/mod.ts";
import type { Advice } from "./address_book.ts";
import type { KnownClient } from "./known_clients.ts";

/** How one request is served, by the settings, the client's class and what failed at its address. */
export interface Plan {
  limits: OptionLimits;
  freshPort: boolean;
  portRange: PortRange | undefined;
  clientClass: ClientClass;
  classReason: string;
  transfer: Omit<DownloadOptions & UploadOptions, "link" | "negotiated" | "source" | "sink">;
}

export interface Circumstances {
  settings: Settings;
  known: KnownClient | undefined;
  advice: Advice;
  /** How many other downloads share its link. Asked only of one with a window. */
  crowd(): number;
  /** The largest block that fits the link. */
  linkBlockSize: number;
  /** The room in our receive buffer, which an upload's window has to fit. */
  capacity: number;
}

/** The depth without Max Prefetch, where the link is what makes ACKs late. */
const FAR_PREFETCH = 384;
/** Congestion control hears one ACK for each window, which is too little from a larger one. */
const SHARED_WINDOW = 4;
/** Among so many, a whole window for each could keep the others waiting until they give up. */
const LARGE_CROWD = 24;
/** The round trip, in ms, below which `maxNearDepth` holds. */
const NEAR_LINK = 3;
const ALWAYS = (): boolean => true;

export function planFor(request: Request, circumstances: Circumstances): Plan {
  const { settings, known, advice, linkBlockSize, capacity } = circumstances;
  const gave = (name: SettingName): boolean => settings.given.includes(name);
  const isRead = request.type === "read";
  const noWindow = known?.noWindow || advice.noWindow;
  const refused = noWindow ? [...settings.refuseOptions, "windowsize"] : settings.refuseOptions;
  const window = refused.includes("windowsize") ? 1 : Number(request.options.get("windowsize"));
  const windowed = window > 1 && settings.maxWindowSize > 1;
  const excluded = !settings.prefetchUnknownClients && known?.copes === undefined;
  const maxDepth = known?.maxDepth ?? Infinity;
  const depthGiven = gave("prefetch") || gave("maxPrefetch");
  const isFixed = depthGiven && settings.prefetch === settings.maxPrefetch;
  const exactWaits = gave("minTimeout") || settings.fixedTimeoutSeconds > 0;
  const timerGiven = exactWaits || gave("maxTimeout") || gave("maxTimeoutCount");
  const isPlain = known?.copes === false || (excluded && !windowed);
  // Of a window, only what was asked for is sent.
  const max = excluded || isPlain ? 1 : Math.min(settings.maxPrefetch, maxDepth);
  const near = Math.min(max, known?.maxNearDepth ?? Infinity);
  const crowd = isRead && windowed ? circumstances.crowd() : 0;
  const sharedWindow = crowd >= LARGE_CROWD ? 1 : crowd > 0 ? SHARED_WINDOW : maxDepth;
  const maxWindow = Math.min(settings.maxWindowSize, sharedWindow);
  const windowBytes = settings.hpa?.windowBytes ?? Infinity;
  const room = isRead ? Infinity : capacity;
  const { clientClass, classReason } = classOf(circumstances, windowed);
  return {
    limits: {
      maxBlockSize: settings.maxBlockSize ?? linkBlockSize,
      maxWindowSize: (blockSize) =>
        Math.max(
          1,
          Math.min(
            maxWindow,
            Math.floor(room / loadOfBlock(blockSize)),
            Math.floor(windowBytes / blockSize),
          ),
        ),
      refused,
      rollover: settings.rollover,
      agreesToTimeout: !isRead || settings.hpa !== undefined,
    },
    freshPort: gave("singlePort") ? !settings.singlePort : advice.freshPort,
    portRange: settings.portRange ?? undefined,
    clientClass,
    classReason,
    transfer: {
      timeouts: timeoutsOf(settings, timerGiven),
      // At a second OACK curl numbers its next block 1 again, and so uploads a wrong file.
      oneOack: !isRead || known?.oneOack,
      quietFor: isRead || known?.copesWithRepeatedAcks ? 0 : quietTime(request, exactWaits),
      prefetch: {
        start: Math.min(settings.prefetch, near),
        max: near,
        far: depthGiven || max === 1 ? max : Math.min(FAR_PREFETCH, maxDepth),
        farFrom: near < max ? NEAR_LINK : undefined,
      },
      cappedBy:
        known?.copes === false || advice.plain || near < settings.maxPrefetch && !excluded ||
          near === maxDepth
          ? "client"
          : "setting",
      fastResend: gave("fastResend") ? settings.fastResend : !exactWaits && !isFixed,
      orderly: known?.copes !== undefined,
      storesByOffset: known?.storesByOffset,
      plain: isPlain ? ALWAYS : advice.plain,
      experience: advice.experience,
    },
  };
}

function classOf(
  { settings, known, advice }: Circumstances,
  windowed: boolean,
): Pick<Plan, "clientClass" | "classReason"> {
  const is = (clientClass: ClientClass, classReason: string): ReturnType<typeof classOf> => (
    { clientClass, classReason }
  );
  const row = known && `${known.name}: ${known.why}`;
  if (advice.failed) return is("fragile", "its last transfer failed with blocks sent ahead");
  if (windowed) return is("windowed", row ?? "it asked for a window");
  if (known?.copes !== undefined) return is(known.copes ? "tolerant" : "fragile", row!);
  if (!settings.prefetchUnknownClients) return is("unknown", "Prefetch Unknown Clients is 0");
  return is("unknown", row ?? "its options match no known program");
}

/**
 * How long an uploader is left to its own timer. Some take any ACK after their last block for the
 * final one, and others renumber a block after a repeat. The extra second lets their resend arrive.
 */
function quietTime({ options }: Request, exactWaits: boolean): number {
  const seconds = Number(options.get("timeout"));
  if (seconds >= 1 && seconds <= 255) return (seconds + 1) * 1000;
  return exactWaits ? 0 : PLAIN_TIMEOUT;
}

function timeoutsOf(settings: Settings, anyGiven: boolean): Timeouts {
  return {
    min: settings.minTimeout,
    max: settings.maxTimeout,
    maxCount: settings.maxTimeoutCount,
    total: settings.totalTimeoutSeconds * 1000,
    fixed: settings.fixedTimeoutSeconds * 1000,
    backOff: !anyGiven,
  };
}
