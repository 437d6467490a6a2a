"""A stand-in for ElastiCache, most of which moto lacks. moto parses each request and writes each reply by AWS's API model.

It knows caches without cluster mode, and makes every change at once. A call that it does not know is an error.
"""

from moto.core.exceptions import ServiceException
from moto.core.responses import ActionResult
from moto.elasticache.responses import ElastiCacheResponse

VERSIONS = {"redis": ["7.0", "7.1"], "valkey": ["7.2", "8.0"]}
tags = {}


class Table(dict):
    """The resources of one kind, by name."""

    def __init__(self, key, not_found):
        self.key, self.not_found = key, not_found

    def __missing__(self, name):
        raise ServiceException(self.not_found, f"{name} not found.")

    def find(self, request):
        return self[request[self.key]]

    def add(self, request, **more):
        name = request[self.key]
        if name in self:
            raise ServiceException(self.not_found.replace("NotFound", "AlreadyExists"), f"{name} already exists.")
        arn = f"arn:aws:elasticache:eu-west-1:123456789012:{self.key}:{name}"
        tags[arn] = {tag["Key"]: tag for tag in request.get("Tags", [])}
        self[name] = {**request, **more, "ARN": arn}
        return self[name]

    def remove(self, request):
        name = self.find(request)[self.key]
        for cache in caches.values():
            if self is not caches and name in [cache.get(self.key), *cache.get(f"{self.key}s", [])]:
                raise ServiceException("InvalidParameterValue", f"{name} is in use.")
        del self[name]


users = Table("UserId", "UserNotFound")
user_groups = Table("UserGroupId", "UserGroupNotFound")
subnet_groups = Table("CacheSubnetGroupName", "CacheSubnetGroupNotFoundFault")
parameter_groups = Table("CacheParameterGroupName", "CacheParameterGroupNotFound")
caches = Table("ReplicationGroupId", "ReplicationGroupNotFoundFault")


def call(answer):
    """Makes a function, from a request to a reply, answer the API call of its name."""
    setattr(ElastiCacheResponse, answer.__name__, lambda self: ActionResult(answer(self.params) or {}))
    return answer


def edited_list(old, request, name):
    kept = [each for each in old if each not in request.get(f"{name}ToRemove", [])]
    return kept + request.get(f"{name}ToAdd", [])


def describe_user(user):
    count = len(user.get("Passwords", []))
    login = {"Type": "password" if count else "no-password", "PasswordCount": count}
    # AWS gives an access string back in its own words.
    access = user["AccessString"]
    if "&*" not in access and "resetchannels" not in access:
        access = access.replace(" ", " resetchannels ", 1)
    return {**user, "Status": "active", "Authentication": login, "AccessString": access}


@call
def create_user(request):
    return describe_user(users.add(request))


@call
def describe_users(request):
    return {"Users": [describe_user(users.find(request))]}


@call
def modify_user(request):
    if list(request) == ["UserId"]:
        raise ServiceException("InvalidParameterCombination", "No modifications were requested.")
    users.find(request).update(request)


@call
def create_user_group(request):
    return user_groups.add(request, Status="active")


@call
def describe_user_groups(request):
    return {"UserGroups": [user_groups.find(request)]}


@call
def modify_user_group(request):
    group = user_groups.find(request)
    group["UserIds"] = edited_list(group["UserIds"], request, "UserIds")


@call
def create_cache_subnet_group(request):
    subnets = [{"SubnetIdentifier": each} for each in request["SubnetIds"]]
    return {"CacheSubnetGroup": subnet_groups.add(request, Subnets=subnets)}


@call
def describe_cache_subnet_groups(request):
    return {"CacheSubnetGroups": [subnet_groups.find(request)]}


@call
def create_cache_parameter_group(request):
    return {"CacheParameterGroup": parameter_groups.add(request, Values={})}


@call
def describe_cache_parameter_groups(request):
    return {"CacheParameterGroups": [parameter_groups.find(request)]}


@call
def describe_cache_parameters(request):
    return {"Parameters": list(parameter_groups.find(request)["Values"].values())}


@call
def modify_cache_parameter_group(request):
    for parameter in request["ParameterNameValues"]:
        parameter_groups.find(request)["Values"][parameter["ParameterName"]] = {**parameter, "Source": "user"}


def check_version(cache):
    if cache["EngineVersion"] not in VERSIONS[cache["Engine"]]:
        message = f"Cannot find version {cache['EngineVersion']} for {cache['Engine']}"
        raise ServiceException("InvalidParameterCombination", message)


def members_of(cache):
    return [f"{cache['ReplicationGroupId']}-{number + 1:03}" for number in range(cache["NumCacheClusters"])]


def describe_cache(cache):
    def endpoint(role):
        return {"Address": f"{role}.{cache['ReplicationGroupId']}.cache.invalid", "Port": cache["Port"]}

    def switch(name):
        return "enabled" if cache.get(name) else "disabled"

    shard = {
        "NodeGroupId": "0001",
        "PrimaryEndpoint": endpoint("master"),
        "ReaderEndpoint": endpoint("replica"),
        "NodeGroupMembers": [{"CacheClusterId": member} for member in members_of(cache)],
    }
    return {
        **cache,
        "Status": "available",
        "Description": cache["ReplicationGroupDescription"],
        "AutomaticFailover": switch("AutomaticFailoverEnabled"),
        "MultiAZ": switch("MultiAZEnabled"),
        "DataTiering": switch("DataTieringEnabled"),
        "ClusterEnabled": False,
        "ClusterMode": "disabled",
        "MemberClusters": members_of(cache),
        "NodeGroups": [shard],
    }


def describe_member(cache, member):
    return {
        **cache,
        "CacheClusterId": member,
        "CacheClusterStatus": "available",
        "EngineVersion": f"{cache['EngineVersion']}.0",
        "CacheParameterGroup": {"CacheParameterGroupName": cache["CacheParameterGroupName"]},
        "SecurityGroups": [{"SecurityGroupId": each} for each in cache["SecurityGroupIds"]],
    }


@call
def create_replication_group(request):
    check_version(request)
    return {"ReplicationGroup": describe_cache(caches.add(request))}


@call
def describe_replication_groups(request):
    return {"ReplicationGroups": [describe_cache(caches.find(request))]}


@call
def describe_cache_clusters(request):
    members = [describe_member(cache, member) for cache in caches.values() for member in members_of(cache)]
    found = [each for each in members if request.get("CacheClusterId") in (None, each["CacheClusterId"])]
    if "CacheClusterId" in request and not found:
        raise ServiceException("CacheClusterNotFound", f"{request['CacheClusterId']} not found.")
    return {"CacheClusters": found}


@call
def modify_replication_group(request):
    cache = caches.find(request)
    check_version({**cache, **request})
    cache.update(request, UserGroupIds=edited_list(cache["UserGroupIds"], request, "UserGroupIds"))


@call
def list_tags_for_resource(request):
    return {"TagList": list(tags[request["ResourceName"]].values())}


@call
def add_tags_to_resource(request):
    tags[request["ResourceName"]].update({tag["Key"]: tag for tag in request["Tags"]})


@call
def delete_user(request):
    users.remove(request)


@call
def delete_user_group(request):
    user_groups.remove(request)


@call
def delete_cache_subnet_group(request):
    subnet_groups.remove(request)


@call
def delete_cache_parameter_group(request):
    parameter_groups.remove(request)


@call
def delete_replication_group(request):
    caches.remove(request)
