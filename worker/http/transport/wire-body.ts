import { Readable } from 'node:stream';

/** The body of a response as the transport hands it over. */
export class WireBody extends Readable {
  complete = false;
}

/** Whether all of a body is there and its exchange is over, so that one `read` of its `readableLength` takes it. */
export function hasArrived(body: Readable): boolean {
  return body instanceof WireBody && body.complete && !body.destroyed;
}

/** A body of which `hasArrived` is true. */
export function arrivedBody(bytes: Buffer): Readable {
  const body = new WireBody({ read: () => {} }).on('error', () => {});
  body.complete = true;
  body.push(bytes);
  body.push(null);
  return body;
}
