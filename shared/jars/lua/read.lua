-- Reads a jar's description and some of its cookies.
-- args:   name, and at most one of ids and all
-- result: the description, or nothing if there is no such jar
-- values: the entries
--@include jars/lib/jar

local jar = jarKeys(args.name)
local description = describeJar(jar)
if not description then return end
return description, readEntries(jar, args.all and call('HKEYS', jar.cookies) or args.ids or {})
