-- Reads the cookies that a request may carry. The runs of a group share what they have in common.
-- args:   name, create, domains (reversed), path, use (marks them as used), known (the digest of an earlier answer)
-- result: jar (its description) and digest (of the entries); or nothing if there is no such jar
-- values: the entries, unless the caller knows them
--@include jars/lib/candidates

local jar = openJar(args.name, args.create)
if not jar.description then return end
local selection = selectCookies(jar, args.domains, args.path)
if args.use then markUsed(jar, selection) end
return { jar = jar.description, digest = selection.digest }, selection.digest ~= args.known and selection.entries or nil
