/** The UniConf document, the table of settings, and the file's reload and write-back. */
export {
  applyGiven,
  DEFAULTS,
  flagOf,
  give,
  type Given,
  type Scope,
  type Setting,
  SETTING_NAMES,
  type SettingName,
  SETTINGS,
  type Settings,
} from "./settings.ts";
export {
  type Alias,
  aliasId,
  aliasKey,
  allowsUploads,
  allSettings,
  canonicalScope,
  type Config,
  DEFAULT_SCOPE,
  hasOrigin,
  interpret,
  type Policy,
  type Problem,
  type Profile,
  withEachSettings,
} from "./config.ts";
export {
  checked,
  type ConfigSource,
  DEFAULT_CONFIG_PATH,
  formatProblem,
  loadConfig,
  readConfig,
  readConfigBytes,
  readOpenConfig,
  withMapFile,
} from "./config_file.ts";
export { ConfigStore, MAX_NEW_CLIENTS, type StoreListener } from "./config_store.ts";
export { withAlias, withNewClients, withoutAliases } from "./changes.ts";
export { type Edit, updateConfigFile } from "./write_back.ts";
export { ConfigDocument } from "./document.ts";
export type { HostList, HostRule, HpaWays } from "./hpa_ways.ts";
export type { MapRule } from "./map_file.ts";
export { bytesOfChars, charsOf } from "./posix_regex.ts";
export { parseEndpoint, withoutCredentials } from "./value_types.ts";
export { fromWindows1252 } from "./encoding.ts";
