// Adds clients to a config file until it is killed. Usage: config_writer.ts FILE ROUND
import { updateConfigFile, withNewClients } from "../../lib/config/mod.ts";

const [path, round] = Deno.args;
for (let host = 0; host < 256; host++) {
  await updateConfigFile(path, (bytes) => withNewClients(bytes, [`10.${round}.0.${host}`]));
  console.log("written");
}
