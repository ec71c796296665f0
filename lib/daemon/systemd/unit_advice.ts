import { type ConfigSource, readConfig } from "../../config/mod.ts";
import type { LogEntry } from "../../observe/mod.ts";
import { UserError } from "../../system/mod.ts";
import {
  mayBeUnitsDoing,
  type Obstacle,
  obstacleBehind,
  obstaclesOf,
  stampOfNeeds,
} from "./obstacles.ts";
import { Unit } from "./unit.ts";

/** The causes of a refused upload that a read-only mount gives. */
const UNWRITABLE = /may not write|read-only file system/;

/**
 * Has the log name the server's own unit where that is in the way. The code that meets a hidden or
 * read-only path cannot know why it is so, and gives a cure that would not help.
 */
export class UnitAdvice {
  readonly #unitName: string;
  readonly #source: ConfigSource;
  #obstacles: Obstacle[] = [];
  #said = new Set<string>();
  #needs: string | undefined;

  constructor(unitName: string, source: ConfigSource) {
    this.#unitName = unitName;
    this.#source = source;
  }

  /** What to log in the place of `entry`. */
  amend(entry: LogEntry): LogEntry[] {
    if ("transfer" in entry) {
      const obstacle = this.#obstacles.find(({ spoils }) => spoils === "uploads");
      if (!obstacle || !UNWRITABLE.test(entry.transfer.cause ?? "")) return [entry];
      return [{ ...entry, transfer: { ...entry.transfer, cure: obstacle.message } }];
    }
    if (entry.level === "error") return [{ ...entry, message: this.withCure(entry.message) }];
    if (entry.level === "warn") {
      // Clients can cause warnings, so those must be cheap.
      if (this.#needs === undefined) this.#review(false);
      return [{ ...entry, message: this.#cured(entry.message) }];
    }
    if (entry.fields?.event !== "listening" && entry.fields?.event !== "reload") return [entry];
    this.#review(false);
    const news = this.#obstacles.map(({ message }) => message).filter((one) =>
      !this.#said.has(one)
    );
    this.#said = new Set(this.#obstacles.map(({ message }) => message));
    return [
      ...news.map((message) => ({ time: entry.time, level: "warn", message } as const)),
      entry,
    ];
  }

  /** The complaint, with the unit's cure in the place of its own if the unit is the cause. */
  withCure(complaint: string): string {
    if (mayBeUnitsDoing(complaint)) this.#review(true);
    return this.#cured(complaint);
  }

  #cured(complaint: string): string {
    const obstacle = obstacleBehind(complaint, this.#obstacles);
    if (!obstacle) return complaint;
    this.#said.add(obstacle.message);
    const [cause] = complaint.split(/\.(?: [A-Z(]|$)/);
    const [remark = ""] = / \([^()]*\)$/.exec(complaint.slice(cause.length)) ?? [];
    return `${cause}${remark}. ${obstacle.message}`;
  }

  /** Unless `always`, it leaves unchanged paths alone, as one may be on a mount that hangs. */
  #review(always: boolean): void {
    const { path } = this.#source;
    try {
      const config = readConfig(this.#source);
      const needs = stampOfNeeds(config, path);
      if (!always && needs === this.#needs) return;
      this.#needs = needs;
      const unit = Unit.read(this.#unitName);
      this.#obstacles = unit ? obstaclesOf(unit, config, path) : [];
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
    }
  }
}
