import type { JarPolicy } from '../schemas/jar.ts';
import type { Cookie } from './cookie.ts';

/** How many cookies one script reads or writes. */
const STEP = 200;

export interface Jar {
  name: string;
  /** Changes when the jar is deleted, replaced or copied over. */
  generation: number;
  policy: JarPolicy;
  size: number;
  createdAt: number;
  expiresAt?: number;
}

export interface JarContents {
  jar: Jar;
  cookies: Cookie[];
}

/** A jar as `jars/lua/lib/jar.lua` describes it. */
export type DescribedJar = Omit<Jar, 'name' | 'policy'> & { policy: string };

/** How a jar stood at one moment, with the digest of the cookies that a request had last carried. */
export interface LastUsed {
  jar: DescribedJar;
  digest: string;
}

export function toJar(name: string, described: DescribedJar): Jar {
  return { name, ...described, policy: JSON.parse(described.policy) };
}

/** There is always a first step, since even one without cookies makes or finds the jar. */
export function inSteps<Item>(items: Item[]): Item[][] {
  const steps = Math.max(1, Math.ceil(items.length / STEP));
  return Array.from({ length: steps }, (_, step) => items.slice(step * STEP, (step + 1) * STEP));
}
