/** Joins two namespaces with a veth pair. Each end is `[namespace, device, ...addresses]`. */
export async function connect(...ends) {
  const [[near, nearDevice], [far, farDevice]] = ends;
  await near.sh(`ip link add ${nearDevice} type veth peer name ${farDevice} netns ${far.pid}`);
  for (const [host, device, ...addresses] of ends) {
    await host.sh(
      `ip link set ${device} addrgenmode none`,
      ...addresses.map((address) =>
        `ip address add ${address} dev ${device} ${address.includes(":") ? "nodad" : ""}`
      ),
      `ip link set ${device} up`,
    );
  }
}
