/** `deno task fuzz` multiplies the cases of each seeded test, and starts from another seed. */
const EFFORT = Number(Deno.env.get("FUZZ_EFFORT") ?? 1);
const SEED = Number(Deno.env.get("FUZZ_SEED") ?? 1);

export const seeds = (count) => Array.from({ length: count * EFFORT }, (_, at) => SEED + at);

/** Parameters for fast-check. */
export const runs = (count) => ({ numRuns: count * EFFORT, seed: SEED });

/** Every other one of cases that are slow, but all for `deno task fuzz`. `turn` picks which half. */
export const half = (cases, turn) => cases.filter((_, at) => EFFORT > 1 || (at + turn) % 2 === 0);
