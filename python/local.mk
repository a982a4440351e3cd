pythonpackagedir = $(pythondir)/cocast
dist_pythonpackage_DATA =
dist_pythonpackage_DATA += python/cocast/__init__.py
dist_pythonpackage_DATA += python/cocast/_start_worker.py
dist_pythonpackage_DATA += python/cocast/_worker.py
dist_pythonpackage_DATA += python/cocast/py.typed
dist_pythonpackage_DATA += python/cocast/scheme.py

dist_example_DATA += examples/xor.py
