import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';

/** Writes a configuration that keeps all of nginx's files in `folder`, and returns the arguments that run it. */
export function nginxArguments(folder: string, http: string): string[] {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${folder};`);
  const path = join(folder, 'nginx.conf');
  writeFileSync(
    path,
    `daemon off; master_process off; user ${userInfo().username}; pid ${folder}/nginx.pid;
     events { worker_connections 8192; }
     http { access_log off; ${temporary.join(' ')} ${http} }`,
  );
  return ['-e', 'stderr', '-c', path];
}
