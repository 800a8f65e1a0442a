-- Finds a request's cookies, and remembers what it has read. It is for a script that changes no cookie.
--@include jars/lib/jar

local opened = {}

local function openJar(name, create)
  if opened[name] and (opened[name].description or not create) then return opened[name] end
  local jar = jarKeys(name)
  if create then ensureJar(jar) end
  jar.description, jar.domains, jar.selections = describeJar(jar), {}, {}
  opened[name] = jar
  return jar
end

-- A domain's cookies in groups of one path.
local function groupsOf(jar, domain)
  if jar.domains[domain] then return jar.domains[domain] end
  local groups, byPath = {}, {}
  for _, id in ipairs(idsStarting(jar, domain .. '\t')) do
    local _, _, path = splitId(id)
    if not byPath[path] then
      byPath[path] = { path = path, ids = {} }
      groups[#groups + 1] = byPath[path]
    end
    table.insert(byPath[path].ids, id)
  end
  jar.domains[domain] = groups
  return groups
end

local function selectCookies(jar, domains, path)
  local matching, names, paths = {}, { domains[1] }, {}
  for _, domain in ipairs(domains) do
    for _, group in ipairs(groupsOf(jar, domain)) do
      paths[#paths + 1] = group.path
      if pathMatches(path, group.path) then matching[#matching + 1], names[#names + 1] = group, group.ids[1] end
    end
  end
  local name = table.concat(names, '\n')
  if jar.selections[name] then return jar.selections[name] end
  local ids = {}
  for _, group in ipairs(matching) do
    for _, id in ipairs(group.ids) do ids[#ids + 1] = id end
  end
  local entries, identities = readEntries(jar, ids), {}
  for i, entry in ipairs(entries) do identities[i] = string.sub(entry, 1, IDENTITY_END) end
  local digest = redis.sha1hex(cjson.encode({ domains, paths }) .. table.concat(identities))
  jar.selections[name] = { ids = ids, entries = entries, paths = paths, digest = digest }
  return jar.selections[name]
end

local function markUsed(jar, selection)
  if #selection.ids == 0 or getField(jar.meta, 'lastUsed') == selection.digest then return end
  local use = integer(nextUse(jar))
  for _, id in ipairs(selection.ids) do setScore(jar.used, id, use) end
  setField(jar.meta, 'lastUsed', selection.digest)
end
