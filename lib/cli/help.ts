import { flagOf, SETTING_NAMES, SETTINGS } from "../config/mod.ts";
import { COMMAND_SPECS, type CommandName, type Flag, FLAGS, flagsOf } from "./flags.ts";
import { table } from "./output.ts";

function section(title: string, rows: string[][]): string {
  return [`${title}:`, ...table(rows).map((line) => `  ${line}`)].join("\n");
}

export function helpFor(command: CommandName): string {
  const { usage, summary } = COMMAND_SPECS[command];
  const flags = flagsOf(command).map((name) => {
    const { short, value, help }: Flag = FLAGS[name];
    return [`${short ? `-${short},` : "   "} --${name} ${value ?? ""}`.trimEnd(), help];
  });
  const parts = [
    `Usage: ${usage.map((line) => `wvtftpd ${line}`).join("\n       ")}`,
    `${summary}.`,
    section("Flags", flags),
  ];
  if (command !== "serve") {
    return [...parts, "Settings can be given as flags too. See wvtftpd --help."].join("\n\n");
  }
  const settings = SETTING_NAMES.map((name) => {
    const { type, initial, help } = SETTINGS[name];
    const flag = type.placeholder
      ? `--${flagOf(name)} ${type.placeholder}`
      : `--[no-]${flagOf(name)}`;
    return [flag, initial ? `${help} (default: ${initial})` : help];
  });
  const commands = Object.entries(COMMAND_SPECS).filter(([name]) => name !== "serve");
  return [
    ...parts,
    section("Settings, which beat those under [TFTP] in the config file", settings),
    section(
      "Commands, each with its own --help",
      commands.map(([name, spec]) => [name, spec.summary]),
    ),
  ].join("\n\n");
}
