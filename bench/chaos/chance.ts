import { createHash } from 'node:crypto';

/** A number from 0 to 1 that depends only on its arguments, so that a seed fixes it whatever the order of events. */
export function chance(...subject: (string | number)[]): number {
  return createHash('md5').update(subject.join()).digest().readUInt32BE() / 2 ** 32;
}
