/** `deno task fuzz` multiplies the cases of each seeded test, and starts from another seed. */
const EFFORT = Number(Deno.env.get("FUZZ_EFFORT") ?? 1);
const SEED = Number(Deno.env.get("FUZZ_SEED") ?? 1);

export const seeds = (count) => Array.from({ length: count * EFFORT }, (_, at) => SEED + at);

/** Parameters for fast-check. */
export const runs = (count) => ({ numRuns: count * EFFORT, seed: SEED });
