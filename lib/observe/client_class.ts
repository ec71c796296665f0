/** Whether the client asked for a window, is known to cope with blocks sent ahead, or known not to. */
export type ClientClass = "windowed" | "tolerant" | "fragile" | "unknown";

export function describeClass(
  { clientClass, classReason }: { clientClass?: ClientClass; classReason?: string },
): string {
  return clientClass ? `${clientClass} (${classReason})` : "";
}
