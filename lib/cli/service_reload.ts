import process from "node:process";
import { UsageError } from "../system/mod.ts";

export function reloadService([pid]: string[]): number {
  if (!/^[1-9]\d*$/.test(pid ?? "")) throw new UsageError("Give the server's process id.");
  process.kill(Number(pid), "SIGHUP");
  return 0;
}
