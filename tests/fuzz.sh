#!/usr/bin/env bash
# fuzz.sh PYTHON SECONDS: runs fuzz.py on a copy of the package whose scanner is instrumented.
set -euo pipefail
python=$1 folder=build/fuzz
command -v clang++ > /dev/null || { echo "make fuzz needs clang" >&2; exit 1; }
mkdir -p $folder/corpus
rm -rf $folder/tmacpy
cp -r tmacpy $folder/
clang++ -std=c++17 -O1 -g -shared -fPIC -fsanitize=address,fuzzer-no-link -Icsrc \
    -I"$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')" \
    build/cython/tmacpy/io/_scanner.cpp csrc/tm_libsvm.cpp -o $folder/tmacpy/io/_scanner.*.so
runtime=$("$python" -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
PYTHONPATH=$folder LD_PRELOAD="$runtime $(clang++ -print-file-name=libstdc++.so)" \
    ASAN_OPTIONS=detect_leaks=0:malloc_context_size=0:allocator_may_return_null=1 \
    "$python" tests/fuzz.py $folder/corpus -artifact_prefix=$folder/ \
    -max_total_time="$2" -max_len=600 -timeout=20 -rss_limit_mb=4000
