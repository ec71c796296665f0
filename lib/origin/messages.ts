// What the sandbox and the supervisor say to each other about the origin. It must survive JSON.
import type { OriginAnswer, Progress } from "./answers.ts";

/** From the sandbox. */
export type OriginNews =
  | { type: "fetch"; id: number; name: string; address: string; mac?: string }
  | { type: "copyLost"; path: string };

/** To the sandbox. */
export type OriginOrder =
  | { type: "fetched"; id: number; answer: OriginAnswer }
  | { type: "progress"; progress: Progress };
