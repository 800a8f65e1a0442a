-- Reads a jar's description and some of its cookies.
-- args:   name, create, and at most one of
--           domains (reversed) with path and use   the candidates for a request; `use` marks them as used
--           ids                                    exactly these
--           all
-- result: the description, or nothing if there is no such jar
-- values: the entries
--@include jars/lib/jar

local jar = jarKeys(args.name)
if args.create then ensureJar(jar) end
local description = describeJar(jar)
if not description then return end

local ids = args.all and call('HKEYS', jar.cookies) or args.ids or {}
for _, domain in ipairs(args.domains or {}) do
  for _, id in ipairs(idsStarting(jar, domain .. '\t')) do
    local _, _, path = splitId(id)
    if pathMatches(args.path, path) then ids[#ids + 1] = id end
  end
end

-- In slices, since Lua can unpack only some thousand values.
local entries, use = {}, args.use and #ids > 0 and nextUse(jar)
for first = 1, #ids, 1000 do
  local last = math.min(first + 999, #ids)
  for _, entry in ipairs(call('HMGET', jar.cookies, unpack(ids, first, last))) do entries[#entries + 1] = entry end
  if use then
    local scored = {}
    for i = first, last do scored[#scored + 1], scored[#scored + 2] = use, ids[i] end
    call('ZADD', jar.used, unpack(scored))
  end
end
return description, entries
