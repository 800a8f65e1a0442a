import { KIB } from '../base/limits.ts';
import type { JarPolicy } from '../schemas/jar.ts';
import { type Cookie, cookieLength } from './cookie.ts';

/** How many cookies one script reads or writes, and the length at which it takes no more. */
const STEP = 200;
const STEP_LENGTH = 256 * KIB;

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

/** Of cookies or their ids. There is always a first step, since even one without cookies makes or finds the jar. */
export function inSteps<Item extends Cookie | string>(items: Item[]): Item[][] {
  const full: Item[][] = [];
  let [step, length]: [Item[], number] = [[], 0];
  for (const item of items) {
    if (step.length === STEP || length >= STEP_LENGTH) {
      full.push(step);
      [step, length] = [[], 0];
    }
    step.push(item);
    length += typeof item === 'string' ? item.length : cookieLength(item);
  }
  return [...full, step];
}
