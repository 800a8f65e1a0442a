import { classifyAddress, effectiveAddress, inNetworks, type Network, parseNetwork } from './addresses.ts';

/** A server of our own that no fetch may reach, whatever is allowed. */
export interface OwnService {
  name: string;
  addresses: string[];
  port: number;
}

export interface GuardRules {
  allowNets: string[];
  allowLoopback: boolean;
  ownServices: OwnService[];
}

/** Decides which addresses may be connected to. It does no I/O. */
export class AddressGuard {
  readonly #allowed: Network[];

  constructor(private readonly rules: GuardRules) {
    this.#allowed = rules.allowNets.map(parseNetwork);
  }

  /** Why the address is refused, or nothing if it is not. */
  refusal(address: string, port: number): string | undefined {
    const own = this.rules.ownServices.find(
      (service) => service.port === port && service.addresses.some((other) => sameMachine(address, other)),
    );
    if (own) return `${address} port ${port} is Fetchyard's own ${own.name}, which cannot be fetched`;

    const range = classifyAddress(address);
    if (range === 'public' || inNetworks(address, this.#allowed)) return undefined;
    if (range === 'loopback' && this.rules.allowLoopback) return undefined;
    return `${address} is not a public address (${range}); add its range to FETCHYARD_ALLOW_NETS to allow it`;
  }
}

/** All loopback and unspecified addresses lead to this machine. */
function sameMachine(a: string, b: string): boolean {
  const isLocal = (address: string): boolean => ['loopback', 'unspecified'].includes(classifyAddress(address));
  return (isLocal(a) && isLocal(b)) || effectiveAddress(a).toString() === effectiveAddress(b).toString();
}
