import { closest, distance } from 'fastest-levenshtein';
import type { Role } from './config.ts';
import { OPTION_NAMES, type Options, variableOf } from './options.ts';

const CLIENT_VARIABLES = ['FETCHYARD_URL', 'FETCHYARD_API_KEY'];
const SHORTEST_SAFE_KEY = 16;

/** What is probably a mistake, but need not stop the start. */
export function configWarnings(role: Role, { apiKeys }: Options, env: NodeJS.ProcessEnv): string[] {
  const known = [...OPTION_NAMES.map(variableOf), ...CLIENT_VARIABLES];
  // Only near misses: Kubernetes and plugins have variables with this prefix too.
  const warnings = Object.keys(env).flatMap((name) => {
    const meant = closest(name, known);
    return meant !== name && distance(name, meant) <= 2 ? `${name} is not a setting; did you mean ${meant}?` : [];
  });
  if (role !== 'dev' && apiKeys.some((key) => key.length < SHORTEST_SAFE_KEY)) {
    warnings.push(`A key in ${variableOf('apiKeys')} is short enough to guess; make one with: openssl rand -hex 24`);
  }
  return warnings;
}
