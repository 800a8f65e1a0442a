import type { Interceptor } from '../call.ts';
import { FetchError } from '../errors.ts';

/** Stops what would use the network while the manager has it switched off. */
export const offline: Interceptor = (hop, next) => {
  const { call, url } = hop;
  if (!call.offline || !url.hostname) return next(hop);
  const message = `The manager "${call.record.manager}" has networkAccessible: false`;
  return Promise.reject(new FetchError('network_not_accessible', message));
};
