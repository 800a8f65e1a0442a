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
  local matching, names = {}, {}
  for _, domain in ipairs(domains) do
    for _, group in ipairs(groupsOf(jar, domain)) do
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
  jar.selections[name] = { ids = ids, entries = entries, digest = redis.sha1hex(table.concat(identities)) }
  return jar.selections[name]
end

local function markUsed(jar, selection)
  if #selection.ids == 0 or jar.lastUsed == selection then return end
  local use = integer(nextUse(jar))
  for _, id in ipairs(selection.ids) do setScore(jar.used, id, use) end
  jar.lastUsed = selection
end
