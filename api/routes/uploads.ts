import type { Request } from 'express';
import { uploadSchema } from '../../shared/schemas/upload.ts';
import type { ApiContext } from '../context.ts';
import { tooLarge } from '../problems.ts';
import { BYTES, type Route, route } from '../route.ts';

export function uploadRoutes({ uploads, config }: ApiContext): Route[] {
  return [
    route({
      name: 'createUpload',
      method: 'post',
      path: '/v1/uploads',
      summary: 'Store bytes for requests to send',
      accepts: BYTES,
      answers: { 201: uploadSchema },
      async handle({ request, response }) {
        try {
          const {
            id,
            size,
            contentType = null,
          } = await uploads.create(bounded(request, config.maxBodyBytes), statedType(request));
          response.status(201);
          return { id, size, contentType };
        } finally {
          // After a failure the client may still be sending, and reads no answer until it is done.
          request.resume();
        }
      },
    }),
  ];
}

async function* bounded(request: Request, maxBytes: number): AsyncGenerator<Buffer> {
  const refusal = (): Error => tooLarge(`An upload may have at most ${maxBytes} bytes (FETCHYARD_MAX_BODY_BYTES)`);
  if (Number(request.headers['content-length']) > maxBytes) throw refusal();
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > maxBytes) throw refusal();
    yield chunk;
  }
}

/** `curl --data-binary` calls every file a form, which says nothing about it. */
function statedType({ headers }: Request): string | undefined {
  return headers['content-type'] === 'application/x-www-form-urlencoded' ? undefined : headers['content-type'];
}
