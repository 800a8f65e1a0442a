-- Reads the cookies that a request may carry. The runs of a group share what they have in common.
-- args:   name, create, domains (reversed), path, use (marks them as used), known (the digest of an earlier answer),
--         alike (the path matches the same of that answer's `paths`)
-- result: jar (its description), digest, and unless that is known, paths (of all the domains' cookies); or nothing if
--         there is no such jar
-- values: the entries, unless the caller knows them
--@include jars/lib/candidates

local jar = openJar(args.name, args.create)
if not jar.description then return end
-- Nothing has been written or used since, so there is nothing new to tell or to mark.
if args.alike and args.known == getField(jar.meta, 'lastUsed') then return { jar = jar.description, digest = args.known } end

local selection = selectCookies(jar, args.domains, args.path)
if args.use then markUsed(jar, selection) end
if selection.digest == args.known then return { jar = jar.description, digest = args.known } end
return { jar = jar.description, digest = selection.digest, paths = listOrNil(selection.paths) }, selection.entries
