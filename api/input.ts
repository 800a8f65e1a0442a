import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Request } from 'express';
import type { z } from 'zod';
import { LIMITS, MIB } from '../shared/base/limits.ts';
import { decodeText, parseJson } from '../shared/base/text-file.ts';
import { checkDocumentSize } from '../shared/schemas/document-size.ts';
import { parseInput } from '../shared/schemas/parse.ts';
import { Problem, tooLarge } from './problems.ts';
import { discardRest, receive, type SizeLimit } from './receive.ts';
import { Room } from './room.ts';

const sizeLimit = (what: string, bytes: number, advice: string): SizeLimit => ({
  bytes,
  refusal: () => tooLarge(`The ${what} is larger than ${bytes / MIB} MiB; ${advice}`),
});

const SIZE_LIMITS = {
  request: sizeLimit('request', LIMITS.apiBodyBytes, 'POST /v1/uploads takes large bodies'),
  batch: {
    ...sizeLimit('batch', LIMITS.batchBytes, 'split it, or move what its requests share into "defaults"'),
    unpacks: true,
  },
};

/** They guard the heap, of which a process has one. Modest calls have their own, so as not to wait behind large ones. */
const ROOMS = { modest: new Room(LIMITS.parsedBytes / 4), large: new Room(LIMITS.parsedBytes) };

function roomFor({ headers }: Request): Room {
  return Number(headers['content-length']) <= MIB && !headers['content-encoding'] ? ROOMS.modest : ROOMS.large;
}

/** Hands the body of a call to `use`. Other large calls may wait until that ends, so it must not wait for a fetch. */
export async function withBytes<Result>(
  request: Request,
  kind: keyof typeof SIZE_LIMITS,
  use: (bytes: Buffer) => Promise<Result>,
): Promise<Result> {
  const room = roomFor(request);
  try {
    return await use(await receive(request, SIZE_LIMITS[kind], room));
  } catch (error) {
    room.release(request);
    if (!(error instanceof Problem && error.status === 408)) await discardRest(request);
    throw error;
  } finally {
    room.release(request);
  }
}

/** People type `curl -d`, which calls everything a form, so the stated type is not consulted. */
export function withJson<Schema extends z.ZodType, Result>(
  request: Request,
  { schema, free = [], isOptional }: { schema: Schema; free?: string[]; isOptional?: boolean },
  use: (body: z.output<Schema>) => Promise<Result>,
): Promise<Result> {
  return withBytes(request, 'request', async (bytes) => {
    // Each step may take a few hundred milliseconds, so others get a turn between them.
    const isLarge = bytes.length > MIB;
    if (isLarge) await nextTurn();
    const text = decodeText(bytes);
    // Some clients write a body that was left out as `null` or `""`.
    const input = isOptional && /^(null|"")?$/.test(text.trim()) ? {} : parseJson(text);
    checkDocumentSize(input, free);
    if (isLarge) await nextTurn();
    const body = parseInput(schema, input);
    if (isLarge) await nextTurn();
    return use(body);
  });
}

/** Gives the body's room back at once, for a route whose work may take long. */
export function readJson<Schema extends z.ZodType>(request: Request, schema: Schema): Promise<z.output<Schema>> {
  return withJson(request, { schema }, async (body) => body);
}
