import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

const GLOBAL_UNICAST = ipaddr.parseCIDR('2000::/3');
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96');
/** A public address by the registries, but every Azure machine reaches its host agent there. */
const AZURE_HOST_AGENT = '168.63.129.16';

/** Reads a CIDR range, or one address as a range of its own. */
export function parseNetwork(text: string): Network {
  if (text.includes('/')) return ipaddr.parseCIDR(text);
  const address = ipaddr.parse(text);
  return [address, address.kind() === 'ipv4' ? 32 : 128];
}

/** The address that packets really reach: IPv4-mapped and NAT64 addresses stand for an IPv4 one. */
export function effectiveAddress(text: string): Address {
  const address = ipaddr.process(text);
  if (address.kind() === 'ipv6' && address.match(NAT64)) return ipaddr.fromByteArray(address.toByteArray().slice(12));
  return address;
}

export function inNetworks(text: string, networks: Network[]): boolean {
  const address = effectiveAddress(text);
  return networks.some((network) => address.kind() === network[0].kind() && address.match(network));
}

/** `public`, or the name of the special range, such as `loopback` or `private`. */
export function classifyAddress(text: string): string {
  const address = effectiveAddress(text);
  const range = address.range();
  // 6to4 and Teredo have ranges of their own, and so are refused whatever they wrap.
  if (range !== 'unicast') return range;
  if (address.kind() === 'ipv6') return address.match(GLOBAL_UNICAST) ? 'public' : 'reserved';
  return address.toString() === AZURE_HOST_AGENT ? 'reserved' : 'public';
}
