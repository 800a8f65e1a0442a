import { constants, open, realpath } from 'node:fs/promises';
import { isAbsolute, relative, resolve, sep } from 'node:path';
import { addAbortSignal } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { codeOf } from '../../shared/base/errors.ts';
import type { Config } from '../../shared/config/config.ts';
import type { Hop, HopResponse, Next } from '../http/call.ts';
import { FetchError } from '../http/errors.ts';
import { NOTHING, plainResponse, typeByName } from './response.ts';

/** `file:` URLs, read-only and inside one folder. */
export function fileScheme({ fileRoot, dataDir }: Config): Next {
  return async (hop) => {
    if (!fileRoot) throw denied('file: URLs are off; FETCHYARD_FILE_ROOT names the folder that they may read');
    try {
      return await read(hop, await confined(fileURLToPath(hop.url), { root: resolve(fileRoot), dataDir }));
    } catch (error) {
      const code = error instanceof FetchError ? undefined : codeOf(error);
      if (!code) throw error;
      if (/^(EACCES|EPERM|ELOOP|ENXIO)$/.test(code)) throw denied(`The file cannot be read (${code})`);
      if (!/^(ENOENT|ENOTDIR|ENAMETOOLONG|ERR_INVALID_)/.test(code)) throw error;
      throw new FetchError('content_not_found', 'There is no such file');
    }
  };
}

async function confined(path: string, { root, dataDir }: { root: string; dataDir: string }): Promise<string> {
  const outside = (): FetchError => denied('The file is outside FETCHYARD_FILE_ROOT');
  const realRoot = await realpath(root);
  // Before the file is looked for, so that the error tells nothing of what exists elsewhere.
  if (!isInside(root, path) && !isInside(realRoot, path)) throw outside();
  const real = await realpath(path);
  if (!isInside(realRoot, real)) throw outside();
  const realData = await realpath(dataDir);
  if (isInside(realData, real) && isInside(realRoot, realData))
    throw denied("The file is in Fetchyard's own data folder");
  return real;
}

function isInside(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

async function read(hop: Hop, path: string): Promise<HopResponse> {
  // Without O_NONBLOCK, opening a named pipe would wait for a writer.
  const file = await open(path, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  const stats = await file.stat();
  const fields = {
    'content-type': typeByName(path),
    'content-length': stats.size,
    'last-modified': stats.mtime.toUTCString(),
  };
  if (stats.isFile() && stats.size > 0 && hop.method === 'GET') {
    return plainResponse(
      hop,
      200,
      fields,
      addAbortSignal(hop.aborter.signal, file.createReadStream({ end: stats.size - 1 })),
    );
  }
  await file.close();
  if (!stats.isFile())
    throw new FetchError('content_operation_not_permitted', 'The path is not that of a regular file');
  return plainResponse(hop, 200, fields, NOTHING);
}

function denied(message: string): FetchError {
  return new FetchError('content_access_denied', message);
}
