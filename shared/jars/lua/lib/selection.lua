-- Finds a request's cookies, and remembers what it has read for the other runs of its group. It is for a script that
-- changes no cookie.
local budget = require('redis.budget')
local cookies = require('jars.cookies')
local jars = require('jars.jar')
local json = require('redis.json')

local selection = {}

-- For a host with more, Node reads the cookies in steps.
local MOST_COOKIES = 400

local opened = {}

-- The jar, with its `description` if it exists.
function selection.open(name, create)
  local jar = opened[name]
  if not jar or (create and not jar.description) then
    jar = jars.named(name)
    if create then jars.ensure(jar) end
    jar.description, jar.domains, jar.selections = jars.describe(jar), {}, {}
    opened[name] = jar
  end
  -- Each run's answer has the policy, which may list thousands of domains.
  if jar.description then budget.spendOn({ jar.description.policy }) end
  return jar
end

-- JSON for a caller who may hold what a request has last carried, and then need not ask: the `jar` and `digest` of an
-- answer of `for-url.lua`. False if there is no such jar, or anything was written since.
function selection.lastUsed(name)
  local jar = selection.open(name, false)
  if jar.lastUsed == nil then
    local digest = jar.description and jars.lastUsed(jar)
    jar.lastUsed = digest and json.encode({ jar = jar.description, digest = digest }) or false
  end
  return jar.lastUsed
end

-- RFC 6265, 5.1.4
local function pathMatches(requestPath, cookiePath)
  if string.sub(requestPath, 1, #cookiePath) ~= cookiePath then return false end
  local following = string.sub(requestPath, #cookiePath + 1, #cookiePath + 1)
  return following == '' or following == '/' or string.sub(cookiePath, -1) == '/'
end

-- A domain's cookies in groups of one path, with their `count`.
local function groupsOf(jar, domain)
  if jar.domains[domain] then return jar.domains[domain] end
  local ids, byPath = cookies.idsOfDomain(jar, domain, MOST_COOKIES + 1), {}
  local groups = { count = #ids }
  for _, id in ipairs(ids) do
    local path = cookies.pathOf(id)
    if not byPath[path] then
      byPath[path] = { path = path, ids = {} }
      groups[#groups + 1] = byPath[path]
    end
    table.insert(byPath[path].ids, id)
  end
  jar.domains[domain] = groups
  return groups
end

local function read(jar, groups, domains, paths)
  local ids, identities = {}, {}
  for _, group in ipairs(groups) do
    for _, id in ipairs(group.ids) do
      ids[#ids + 1] = id
    end
  end
  local entries = cookies.entries(jar, ids)
  for at, entry in ipairs(entries) do
    identities[at] = cookies.identityOf(entry)
  end
  local digest = redis.sha1hex(json.encode({ domains, paths }) .. table.concat(identities))
  return { ids = ids, entries = entries, paths = paths, digest = digest }
end

-- Returns the `ids` and `entries` that match, the `paths` of all the domains' cookies, and a `digest` of it all.
-- Nothing if the domains have too many.
function selection.choose(jar, domains, path)
  local matching, names, paths, count = {}, { domains[1] }, {}, 0
  for _, domain in ipairs(domains) do
    local groups = groupsOf(jar, domain)
    count = count + groups.count
    if count > MOST_COOKIES then return nil end
    for _, group in ipairs(groups) do
      paths[#paths + 1] = group.path
      if pathMatches(path, group.path) then
        matching[#matching + 1], names[#names + 1] = group, group.ids[1]
      end
    end
  end
  local name = table.concat(names, '\n')
  jar.selections[name] = jar.selections[name] or read(jar, matching, domains, paths)
  return jar.selections[name]
end

return selection
