import { Readable } from 'node:stream';

/** A body whose chunks are made from another's. Ending it in any way ends the source too. */
export function derivedBody(source: Readable, chunks: AsyncIterable<Buffer>): Readable {
  const body = Readable.from(chunks, { objectMode: false });
  // By itself, destroying a generator's stream waits for the chunk that it is reading, which may never come.
  const destroy = body._destroy.bind(body);
  body._destroy = (error, done) => {
    source.destroy();
    destroy(error, done);
  };
  // The reader meets the error when it reads, which may be later.
  return body.on('error', () => {});
}
