import { NO_HOST, nameOfHost } from '../http/host.ts';
import type { ErrorCode } from '../schemas/fetch.ts';
import type { FetchFilter } from '../schemas/filter.ts';
import { retriedBy, type StoredFetch } from './record.ts';

/** Whether a fetch meets every part of a filter. An index may only narrow down what this is asked about. */
export function matches(filter: FetchFilter, fetch: StoredFetch): boolean {
  const { record, request } = fetch;
  const { host, tag, since, until, url } = filter;
  return (
    allows(filter.state, record.state) &&
    allows(filter.manager, record.manager) &&
    allows(filter.batch, record.batch) &&
    allows(filter.queue, record.queue) &&
    allows(filter.status, record.endedAt ? (statusOf(fetch) ?? 'none') : undefined) &&
    allows(filter.code, errorCodeOf(fetch)) &&
    allows(filter.retried, retriedBy(record) !== undefined) &&
    allows<boolean>(filter.ended, record.endedAt !== undefined) &&
    (host === undefined || host === (isBareName(host) ? nameOfHost(record.host) : record.host)) &&
    (tag === undefined || record.tags?.includes(tag) === true) &&
    (since === undefined || record.createdAt >= since) &&
    (until === undefined || record.createdAt < until) &&
    (url === undefined || request.url.includes(url))
  );
}

function allows<Value>(wanted: Value | undefined, value: Value | undefined): boolean {
  return wanted === undefined || wanted === value;
}

/** Such a host in a filter stands for all its ports. */
export function isBareName(host: string): boolean {
  return host !== NO_HOST && !/:\d+$/.test(host);
}

/** As callers see it: a fetch has no response until it has ended. */
export function statusOf({ record, response }: StoredFetch): number | undefined {
  return record.endedAt ? response?.status : undefined;
}

/** A challenge is stored in the same place, but is no error. */
export function errorCodeOf({ record, error }: StoredFetch): ErrorCode | undefined {
  return record.endedAt ? error?.code : undefined;
}
