import type { BlobStore } from '../../shared/bodies/blobs.ts';
import type { StoredBody } from '../../shared/requests/body.ts';
import type { OutgoingBody } from '../http/transport/connection.ts';
import type { Reporter } from './reporter.ts';

/** A stored request body, ready to send. One that comes from the body store reports its progress. */
export function outgoingBody({ size, segments }: StoredBody, blobs: BlobStore, reporter: Reporter): OutgoingBody {
  const [first] = segments;
  if (segments.length === 1 && first && 'base64' in first)
    return { size, open: () => Buffer.from(first.base64, 'base64') };

  async function* open(): AsyncGenerator<Buffer> {
    let sent = 0;
    for (const segment of segments) {
      const chunks =
        'base64' in segment ? [Buffer.from(segment.base64, 'base64')] : blobs.read(segment.upload, 0, segment.size);
      for await (const chunk of chunks) {
        sent += chunk.length;
        // Before the chunk goes: a quick server may answer the last one before this generator is resumed.
        reporter.emit('upload_progress', { sent, total: size });
        yield chunk;
      }
    }
  }
  return { size, open: size === 0 ? () => Buffer.alloc(0) : open };
}
