// What the sandbox and the supervisor say to each other about the origin. It must survive JSON.
import type { NotAtOrigin, OriginAnswer, Progress } from "./answers.ts";

/** From the sandbox. */
export type OriginNews =
  | { type: "fetch"; id: number; name: string; address: string; mac?: string }
  /** For bytes that the sandbox cannot read from the cache's folder. */
  | { type: "readCopy"; id: number; path: string; offset: number; length: number }
  /** One follows each answer that named a copy. */
  | { type: "copyReleased"; path: string };

export type CopyRead = { base64: string } | NotAtOrigin;

/** To the sandbox. */
export type OriginOrder =
  | { type: "fetched"; id: number; answer: OriginAnswer }
  | { type: "progress"; progress: Progress }
  | { type: "copyRead"; id: number; read: CopyRead };
