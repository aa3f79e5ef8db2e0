// An adapter for LevelDB's Bloom filter (Debian: libleveldb-dev), which is static: it is built once
// from all its keys.
//
//   c++ -O2 -o leveldb examples/adapters/leveldb.cc -lleveldb
//   veribloom audit exec -- ./leveldb
#include <leveldb/filter_policy.h>
#include <leveldb/slice.h>

#include <cmath>
#include <iostream>
#include <map>
#include <memory>
#include <sstream>
#include <string>
#include <vector>

struct Filter {
    std::unique_ptr<const leveldb::FilterPolicy> policy;
    std::vector<std::string> keys;  // until it is built
    std::string bytes;
};
static std::map<std::string, Filter> filters;

// "-" has no pair of digits, so it is empty.
static std::string unhex(const std::string &hex) {
    auto nibble = [](char digit) { return digit <= '9' ? digit - '0' : digit - 'a' + 10; };
    std::string bytes;
    for (size_t i = 0; i + 1 < hex.size(); i += 2)
        bytes += static_cast<char>(nibble(hex[i]) * 16 + nibble(hex[i + 1]));
    return bytes;
}

static const char *answer(const std::string &line) {
    std::string verb, id, argument;
    std::istringstream(line) >> verb >> id >> argument;
    Filter &filter = filters[id];
    if (verb == "begin") {  // LevelDB takes bits for each key, so the rate goes by the usual formula
        double bits = -std::log(std::stod(argument)) / (std::log(2) * std::log(2));
        filter.policy.reset(leveldb::NewBloomFilterPolicy(static_cast<int>(std::ceil(bits))));
    } else if (verb == "add") {
        filter.keys.push_back(unhex(argument));
    } else if (verb == "build") {
        std::vector<leveldb::Slice> keys(filter.keys.begin(), filter.keys.end());
        filter.policy->CreateFilter(keys.data(), static_cast<int>(keys.size()), &filter.bytes);
        filter.keys.clear();
    } else if (verb == "has") {
        return filter.policy->KeyMayMatch(unhex(argument), filter.bytes) ? "1" : "0";
    } else if (verb == "drop") {
        filters.erase(id);
    } else {
        return "unknown";
    }
    return "ok";
}

int main() {
    std::ios::sync_with_stdio(false);
    std::cin.tie(nullptr);
    for (std::string line; std::getline(std::cin, line);) {
        std::cout << answer(line) << '\n';
        if (std::cin.rdbuf()->in_avail() <= 0) std::cout.flush();
    }
}
